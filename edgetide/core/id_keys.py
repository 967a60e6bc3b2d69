"""Ids made ready for a hash table. There are three forms, told apart by `length`:

-1       an integer, or text that is exactly how one is written; `word` is its value
1 to 8   short text; `word` is its bytes
above 8  long text; `word` says where it lies
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from edgetide.core.compiled import Array, inlined, kernel, load_word, mix

INTEGER = -1
_NO_TEXT = np.frombuffer(b"", np.uint8)


class Keys(NamedTuple):
    """A run of ids, ready to look up. The word of long text is its offset in `text`."""

    words: Array
    lengths: Array
    hashes: Array
    text: Array


def keys_of(ids: pa.Array | Array, start: int, count: int, seed: int) -> Keys:
    """Of `count` rows of large_string or of read-only int64."""
    room = np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count, np.int64)
    if isinstance(ids, np.ndarray):
        _integer_keys(ids[start : start + count], seed, keys := Keys(*room, _NO_TEXT))
        return keys
    offsets, text = (memoryview(buffer).toreadonly() for buffer in ids.buffers()[1:])
    keys = Keys(*room, np.frombuffer(text, np.uint8))
    _text_keys(np.frombuffer(offsets, np.int64, count + 1, 8 * (ids.offset + start)), seed, keys)
    return keys


@inlined
def _hash(word: int, length: int, text: Array, seed: int) -> int:
    if length <= 8:
        return mix(word ^ seed)
    state = seed + length
    for at in range(word, word + length - 8, 8):
        state = mix(state ^ load_word(text, at))
    return mix(state ^ load_word(text, word + length - 8))


@inlined
def _as_integer(text: Array, start: int, stop: int) -> tuple[bool, int]:
    """Whether the text is just how an int64 is written: no plus, no leading zero, no overflow."""
    negative = text[start] == ord("-")
    first = start + negative
    if not 1 <= stop - first <= 19 or (text[first] == ord("0") and stop - start > 1):
        return False, 0
    value = 0  # summed below zero, where int64 reaches one further
    for at in range(first, stop):
        digit = text[at] - ord("0")
        if not 0 <= digit <= 9 or value < -922337203685477580:
            return False, 0
        if value == -922337203685477580 and digit > 7 + negative:
            return False, 0
        value = value * 10 - digit
    return True, value if negative else -value


@kernel
def _integer_keys(values: Array, seed: int, keys: Keys) -> None:
    for i in range(len(values)):
        keys.words[i], keys.lengths[i], keys.hashes[i] = values[i], INTEGER, mix(values[i] ^ seed)


@kernel
def _text_keys(offsets: Array, seed: int, keys: Keys) -> None:
    for i in range(len(offsets) - 1):
        start, length = offsets[i], offsets[i + 1] - offsets[i]
        is_integer, word = _as_integer(keys.text, start, start + length)
        if is_integer:
            length = INTEGER
        elif length > 8:
            word = start
        else:
            for at in range(length):
                word |= (keys.text[start + at] & 0xFF) << (8 * at)
        keys.words[i], keys.lengths[i], keys.hashes[i] = word, length, _hash(word, length, keys.text, seed)
