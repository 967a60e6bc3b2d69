"""Sorts slots by the text of their ids, in kernels.

What is sorted is rows of RANKED, by `group`, `word` and `tie` in turn. For an id, `word` is the start of its
text, and `tie` its slot, from which the rest is read. A negative `tie` is compared as it is.
"""

from __future__ import annotations

import numpy as np

from edgetide.core.ids.decimals import decimal_length
from edgetide.core.ids.id_text import StoredIds, stored_id, text_length, text_word
from edgetide.core.runtime.compiled import Array, called, inlined, kernel, signed

RANKED = np.dtype([("word", np.int64), ("tie", np.int64), ("group", np.int32), ("payload", np.int32)])
_SIGN = -(2**63)  # flipping it lets bytes be compared as a signed word
_RANKED_DIGITS = 16
OFFER_ROWS = 1 << 13
"""Rows enough for `offer`, with any limit that --max-members allows."""


@called
def is_smaller(table: StoredIds, a: int, b: int) -> bool:
    """Returns whether the id in slot `a` comes before that in `b`."""
    one, other, start = stored_id(table, a), stored_id(table, b), signed(0)
    while True:
        word, other_word = text_word(one, table.arena, start), text_word(other, table.arena, start)
        if word != other_word:
            return word ^ _SIGN < other_word ^ _SIGN
        start += 8
        if start >= min(text_length(one), text_length(other)):
            return text_length(one) < text_length(other)


@inlined
def rank_id(table: StoredIds, row: np.record, slot: int, group: int, payload: int) -> None:
    row.word = text_word(stored_id(table, slot), table.arena, signed(0)) ^ _SIGN
    row.tie, row.group, row.payload = slot, group, payload


@inlined
def decimal_rank(value: int) -> int:
    """Returns a negative even number that orders integers of up to 16 digits as their text is ordered."""
    digits = decimal_length(abs(value))
    return abs(value) * 10 ** max(_RANKED_DIGITS - digits, 0) * 64 + 2 * digits + (_SIGN >> (value >= 0))


@inlined
def precedes(table: StoredIds, row: np.record, other: np.record) -> bool:
    if row.group != other.group:
        return row.group < other.group
    if row.word != other.word:
        return row.word < other.word
    return row.tie < other.tie if row.tie < 0 else is_smaller(table, row.tie, other.tie)


@inlined
def swap(row: np.record, other: np.record) -> None:
    row.word, other.word = other.word, row.word
    row.tie, other.tie = other.tie, row.tie
    row.group, other.group = other.group, row.group
    row.payload, other.payload = other.payload, row.payload


@kernel
def sort_smallest(table: StoredIds, rows: Array, limit: int) -> None:
    """Puts the `limit` smallest rows first, in order. It builds a heap of them, offers it the others, and
    then empties it; each step ends by sifting one row down."""
    size = min(limit, len(rows))
    built, offered = size // 2, size
    while size > 1 or 0 < size <= offered < len(rows):
        at = 0
        if built:
            at = built = built - 1
        elif offered < len(rows):
            offered += 1
            if not precedes(table, rows[offered - 1], rows[0]):
                continue
            swap(rows[0], rows[offered - 1])
        else:
            size -= 1
            swap(rows[0], rows[size])
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += child + 1 < size and precedes(table, rows[child], rows[child + 1])
            if not precedes(table, rows[at], rows[child]):
                break
            swap(rows[at], rows[child])
            at = child


@inlined
def offer(table: StoredIds, rows: Array, count: int, slot: int, limit: int) -> int:
    """Appends a slot to `count` rows, and returns their new count. When they fill the array, which must be
    well above `limit`, all but the `limit` smallest are dropped."""
    if count == len(rows):
        sort_smallest(table, rows, limit)
        count = limit
    rank_id(table, rows[count], slot, 0, 0)
    return count + 1
