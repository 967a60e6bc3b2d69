"""Exact amounts: millionths in 128 bits, as Arrow's decimal128 holds them. EventReader.java reads them alike.

A row of *sums* is uint64 words: a number of events, and then the low and the high word of each total.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from edgetide.core.ids.id_keys import text_buffers
from edgetide.core.runtime.compiled import Array, inlined, kernel, signed

AMOUNT = pa.decimal128(38, 6)
TOO_LARGE = "is 10^24 or more in size"
_PLACES, _MOST_DIGITS = 6, 30
_LOW_BITS = 48  # while it is parsed, an amount has two parts that leave room to multiply by ten
_LOW_MASK = (1 << _LOW_BITS) - 1
_LIMIT_HIGH, _LIMIT_LOW = divmod(10**_MOST_DIGITS, 1 << _LOW_BITS)


def parse_amounts(numbers: pa.Array) -> tuple[pa.Array, Array]:
    """Rounds large_string numbers half to even. Returns them, and a mask of those that are too large.

    Each must match NUMBER, or be empty, which is 0.
    """
    words, too_large = np.zeros((len(numbers), 2), np.int64), np.zeros(len(numbers), bool)
    if len(numbers):
        _parse(*text_buffers(numbers), words, too_large)
    return amounts_of(words), too_large


def amounts_of(words: Array) -> pa.Array:
    """Returns rows of a low and a high word as decimals."""
    return pa.Array.from_buffers(AMOUNT, len(words), [None, pa.py_buffer(np.ascontiguousarray(words))])


def event_sums(count: int, amounts: Sequence[pa.Array]) -> Array:
    """Returns a row of sums for each of `count` events, given a column of amounts for each total."""
    sums = np.ones((count, 1 + 2 * len(amounts)), np.uint64)
    for total, column in enumerate(amounts if count else ()):
        words = np.frombuffer(column.buffers()[1], np.uint64, 2 * count, 16 * column.offset)
        sums[:, 1 + 2 * total : 3 + 2 * total] = words.reshape(count, 2)
    return sums


def doubles(words: Array) -> Array:
    """Returns the double nearest to each amount, given rows of its two words as int64."""
    low, high = words[:, 0], words[:, 1]
    nearest = low / 10**_PLACES  # one rounding, where both numbers are exact as doubles
    if len(large := np.flatnonzero((high != low >> 63) | (low > 2**53) | (low < -(2**53)))):
        nearest[large] = amounts_of(words[large]).cast(pa.string()).cast(pa.float64()).to_numpy()
    return nearest


def double(low: int, high: int) -> float:
    """Returns the double nearest to one amount."""
    return (high << 64 | low % 2**64) / 10**_PLACES


@inlined
def is_at_least(low: int, high: int, least: Array) -> bool:
    """Compares two amounts, whose words are int64."""
    return bool(high > least[1] or (high == least[1] and np.uint64(low) >= np.uint64(least[0])))


@inlined
def add_sums(to: Array, sums: Array) -> None:
    to[0] += sums[0]
    for low in range(1, len(sums), 2):
        to[low] += sums[low]
        to[low + 1] += sums[low + 1] + np.uint64(to[low] < sums[low])


@inlined
def subtract_sums(of: Array, sums: Array) -> None:
    of[0] -= sums[0]
    for low in range(1, len(sums), 2):
        of[low + 1] -= sums[low + 1] + np.uint64(of[low] < sums[low])
        of[low] -= sums[low]


@inlined
def _layout(text: Array, start: int, stop: int) -> tuple[int, int]:
    """Returns where a number's digits end, and how many of them are millionths or more."""
    end, whole, has_point = start, 0, False
    while end < stop and text[end] | 0x20 != ord("e"):
        has_point |= text[end] == ord(".")
        whole += ord("0") <= text[end] and not has_point
        end += 1
    exponent = 0
    for at in range(end + 1, stop):
        if text[at] >= ord("0"):
            exponent = 10 * exponent + signed(text[at]) - ord("0")
    is_negative = end < stop and text[end + 1] == ord("-")
    return end, whole + _PLACES + (-exponent if is_negative else exponent)


@inlined
def _appended(high: int, low: int, digit: int) -> tuple[int, int]:
    """Appends a decimal digit. A number that is too large stays so, and does not overflow."""
    low = 10 * low + digit
    return min(10 * high + (low >> _LOW_BITS), _LIMIT_HIGH + 1), low & _LOW_MASK


@kernel
def _parse(offsets: Array, text: Array, words: Array, too_large: Array) -> None:
    for row in range(len(words)):
        start = offsets[row]
        end, kept = _layout(text, start, offsets[row + 1])
        high = low = first_dropped = 0
        has_more = False
        for at in range(start, end):
            digit = signed(text[at]) - ord("0")
            if digit >= 0:
                if kept > 0:
                    high, low = _appended(high, low, digit)
                elif kept == 0:
                    first_dropped = digit
                else:
                    has_more |= digit > 0
                kept -= 1
        for _ in range(min(kept, _MOST_DIGITS + 1)):
            high, low = _appended(high, low, 0)
        low += first_dropped > 5 or (first_dropped == 5 and (has_more or low & 1 == 1))
        high, low = high + (low >> _LOW_BITS), low & _LOW_MASK
        too_large[row] = high > _LIMIT_HIGH or (high == _LIMIT_HIGH and low >= _LIMIT_LOW)
        if start < end and text[start] == ord("-"):
            high, low = -high - (low > 0), -low & _LOW_MASK
        words[row, 0], words[row, 1] = low | high << _LOW_BITS, high >> (64 - _LOW_BITS)
