"""The decimal text of integers, in kernels."""

from __future__ import annotations

import numpy as np

from edgetide.core.runtime.compiled import inlined, leading_zeros, signed

_TEN = np.uint64(10)
_SHORT = 10**8  # from 0 to below this, an integer's text fits in a word, and is made without a loop


@inlined
def _magnitude(value: int) -> np.uint64:
    return np.uint64(-value) if value < 0 else np.uint64(value)


@inlined
def _digits(value: int) -> int:
    """Returns a short integer's eight digits, one in each byte. Each step halves all groups at once."""
    fours = value // 10_000 << 32 | value % 10_000
    upper = fours * 10486 >> 20 & 0x0000007F0000007F
    twos = upper << 16 | fours - 100 * upper
    upper = twos * 103 >> 10 & 0x000F000F000F000F
    return upper << 8 | twos - 10 * upper


@inlined
def decimal_length(value: int) -> int:
    """Returns the length of an integer's text, with its sign."""
    if 0 <= value < _SHORT:
        return 8 - (leading_zeros(_digits(value) | 1) >> 3)
    rest, length = _magnitude(value), 1 + (value < 0)
    while rest >= _TEN:
        rest //= _TEN
        length += 1
    return length


@inlined
def decimal_word(value: int, start: int) -> int:
    """Returns eight bytes of an integer's text, as `text_word` does."""
    if 0 <= value < _SHORT:
        digits = _digits(value)
        return 0 if start else (digits | 0x3030303030303030) << (leading_zeros(digits | 1) & 56)
    word, rest = 0, _magnitude(value)
    for at in range(decimal_length(value) - 1, start - 1, -1):
        if at < start + 8:
            byte = ord("-") if at == 0 and value < 0 else ord("0") + signed(rest % _TEN)
            word |= byte << 8 * (start + 7 - at)
        rest //= _TEN
    return word
