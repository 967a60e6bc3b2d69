"""Converts ids to hash table keys. There are three forms, told apart by `length`:

-1       an integer, or its canonical decimal text; `word` is its value
1 to 8   short text; `word` is its bytes
above 8  long text; `word` is its offset
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from edgetide.core.runtime.compiled import Array, inlined, kernel, load_word, mix

INTEGER = -1
_STRING, _LARGE_STRING = pa.string(), pa.large_string()
_NO_TEXT = np.frombuffer(b"", np.uint8)


class Keys(NamedTuple):
    """A batch of hashed ids, ready to look up. The word of long text is its offset in `text`."""

    words: Array
    lengths: Array
    hashes: Array
    text: Array


def keys_of(ids: pa.Array | Array, start: int, count: int, seed: int) -> Keys:
    """Returns the keys of `count` ids from `start` on. `ids` is large_string, or read-only int64."""
    arrays = np.empty(count, np.int64), np.empty(count, np.int32), np.empty(count, np.int64)
    if isinstance(ids, np.ndarray):
        _integer_keys(ids[start : start + count], seed, keys := Keys(*arrays, _NO_TEXT))
        return keys
    offsets, text = text_buffers(ids)
    _text_keys(offsets[start : start + count + 1], seed, keys := Keys(*arrays, text))
    return keys


def same_ids(a: pa.Array | Array, b: pa.Array | Array) -> Array:
    """Compares two id columns of the same type, row by row."""
    if isinstance(a, np.ndarray):
        return a == b
    same = np.empty(len(a), bool)
    if len(a):
        _compare_rows(*text_buffers(a), *text_buffers(b), same)
    return same


def text_buffers(ids: pa.Array) -> tuple[Array, Array]:
    """Returns the offsets and the bytes of a large_string array, read-only."""
    offsets, text = (memoryview(buffer).toreadonly() for buffer in ids.buffers()[1:])
    return np.frombuffer(offsets, np.int64, len(ids) + 1, 8 * ids.offset), np.frombuffer(text, np.uint8)


def text_array(offsets: Array, data: Array) -> pa.Array:
    """Returns the large_string array of these buffers or, for int32 offsets, the string array."""
    kind = _LARGE_STRING if offsets.itemsize == 8 else _STRING
    return pa.Array.from_buffers(kind, len(offsets) - 1, [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def as_strings(ids: pa.Array) -> list[str]:
    """Returns text as a list. For more than a few values, this is several times faster than `to_pylist`."""
    return ids.to_pylist() if len(ids) < 8 else ids.to_numpy(zero_copy_only=False).tolist()


@inlined
def same_text(a: Array, a_start: int, b: Array, b_start: int, length: int) -> bool:
    """Compares two byte ranges, whose length must be 8 or more."""
    at = length - 8
    while at > 0:
        if load_word(a, a_start + at) != load_word(b, b_start + at):
            return False
        at -= 8
    return load_word(a, a_start) == load_word(b, b_start)


@inlined
def _short_word(text: Array, start: int, length: int) -> int:
    word = 0
    for at in range(length):
        word |= (text[start + at] & 0xFF) << (8 * at)
    return word


@kernel
def _compare_rows(a_offsets: Array, a: Array, b_offsets: Array, b: Array, same: Array) -> None:
    for i in range(len(same)):
        a_start, b_start = a_offsets[i], b_offsets[i]
        length = a_offsets[i + 1] - a_start
        if length != b_offsets[i + 1] - b_start:
            same[i] = False
        elif length < 8:
            same[i] = _short_word(a, a_start, length) == _short_word(b, b_start, length)
        else:
            same[i] = same_text(a, a_start, b, b_start, length)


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
    """Returns whether the text is a canonical int64 (no plus, leading zero or overflow), and its value."""
    negative = text[start] == ord("-")
    first = start + negative
    if not 1 <= stop - first <= 19 or (text[first] == ord("0") and stop - start > 1):
        return False, 0
    value = 0  # accumulated as a negative, since int64 has one more negative value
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
            word = _short_word(keys.text, start, length)
        keys.words[i], keys.lengths[i], keys.hashes[i] = word, length, _hash(word, length, keys.text, seed)
