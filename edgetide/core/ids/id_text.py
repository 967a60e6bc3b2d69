"""Reads the text of stored ids in kernels. An integer's text is its decimal form."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.ids.decimals import decimal_length, decimal_word
from edgetide.core.ids.id_entries import OFFSET_MASK, STORED_ID
from edgetide.core.ids.id_keys import INTEGER
from edgetide.core.runtime.compiled import AHEAD, Array, called, inlined, kernel, load_word, prefetch, signed


class StoredIds(NamedTuple):
    """The id in each slot. With `pairs`, a slot's word there is its key's number above its id's."""

    ids: Array
    arena: Array
    pairs: Array = np.zeros(0, STORED_ID)


@inlined
def stored_id(table: StoredIds, slot: int) -> np.record:
    return table.ids[table.pairs[slot].word & 0xFFFFFFFF if len(table.pairs) else signed(slot)]


@inlined
def key_of(table: StoredIds, slot: int) -> int:
    return table.pairs[slot].word >> 32 if len(table.pairs) else 0


@inlined
def prefetch_id(table: StoredIds, slot: int) -> None:
    prefetch(table.pairs if len(table.pairs) else table.ids, slot)


@inlined
def text_length(stored: np.record) -> int:
    return decimal_length(stored.word) if stored.length == INTEGER else stored.length


@inlined
def _reversed_bytes(word: int) -> int:
    word = (word & 0x00FF00FF00FF00FF) << 8 | (word >> 8) & 0x00FF00FF00FF00FF
    word = (word & 0x0000FFFF0000FFFF) << 16 | (word >> 16) & 0x0000FFFF0000FFFF
    return word << 32 | (word >> 32) & 0xFFFFFFFF


@called
def text_word(stored: np.record, arena: Array, start: int) -> int:
    """Returns eight bytes of text, from a multiple of eight on. The first is highest, and zeros pad it."""
    if stored.length > 8:
        at = min(start, stored.length - 8)
        word = _reversed_bytes(load_word(arena, (stored.word & OFFSET_MASK) + at))
        return word << 8 * (start - at) if start < stored.length else 0
    if stored.length == INTEGER:
        return decimal_word(stored.word, start)
    return 0 if start else _reversed_bytes(stored.word)


@kernel
def measure_ids(table: StoredIds, slots: Array, offsets: Array) -> int:
    """Fills the offsets of the slots' text, and returns its length."""
    offsets[0] = 0
    for i in range(len(slots)):
        prefetch_id(table, slots[min(i + AHEAD, len(slots) - 1)])
        offsets[i + 1] = offsets[i] + text_length(stored_id(table, slots[i]))
    return offsets[len(slots)]


@kernel
def decode_ids(table: StoredIds, slots: Array, offsets: Array, data: Array) -> None:
    """`data` needs seven bytes beyond the text, since whole words are written."""
    for i in range(len(slots)):
        _prefetch_text(table, slots, i)
        stored = stored_id(table, slots[i])
        for start in range(0, offsets[i + 1] - offsets[i], 8):
            word = text_word(stored, table.arena, start)
            for at in range(8):
                data[np.uint64(offsets[i] + start + at)] = word >> 8 * (7 - at)


@inlined
def _prefetch_text(table: StoredIds, slots: Array, i: int) -> None:
    prefetch_id(table, slots[min(i + AHEAD, len(slots) - 1)])
    near = stored_id(table, slots[min(i + AHEAD // 2, len(slots) - 1)])
    prefetch(table.arena, near.word & OFFSET_MASK if near.length > 8 else 0)


@inlined
def _starts_with(stored: np.record, arena: Array, prefix: Array) -> bool:
    if stored.length < len(prefix):
        return False
    for at in range(len(prefix)):
        if stored.length > 8:
            byte = signed(arena[(stored.word & OFFSET_MASK) + at])
        else:
            byte = stored.word >> (8 * at) & 0xFF
        if byte != prefix[at]:
            return False
    return True


@inlined
def prefix_number(table: StoredIds, slot: int, prefixes: tuple[Array, Array]) -> int:
    """Returns the first of some prefixes, given as offsets and bytes, that an id has; or else the last."""
    (offsets, text), number = prefixes, 0
    while number + 2 < len(offsets):
        if _starts_with(stored_id(table, slot), table.arena, text[offsets[number] : offsets[number + 1]]):
            break
        number += 1
    return number


@kernel
def find_prefixes(table: StoredIds, slots: Array, prefixes: tuple[Array, Array], found: Array) -> None:
    for i in range(len(slots)):
        _prefetch_text(table, slots, i)
        found[i] = prefix_number(table, slots[i], prefixes)
