"""Spares an update the vertices that were in a giant component, and still are. One stands for them all.

They are known by two sets of bits: some vertices of one old component, and some of one new component.
"""

from __future__ import annotations

from edgetide.core.algorithms.slot_set import bit_of
from edgetide.core.runtime.compiled import Array, kernel, signed, trailing_zeros, unsigned


@kernel
def spare_some(old: Array, new: Array, slots: Array, kept: Array) -> int:
    """Copies `slots`, with only the first of those that have both bits. Returns how many are kept."""
    count, has_one, limit = 0, 0, 32 * min(len(old), len(new))
    for slot in slots:
        has_both = bit_of(old, slot) & bit_of(new, slot) if slot < limit else 0
        kept[unsigned(count)] = slot
        count, has_one = count + 1 - (has_both & has_one), has_one | has_both
    return count


@kernel
def spare_all(old: Array, new: Array, slots: Array) -> int:
    """Fills `slots` with those below its length that lack either bit. Returns how many there are."""
    count = 0
    for word in range((len(slots) + 31) // 32):
        others = ~(signed(old[word] & new[word]) if word < len(old) else 0) & 0xFFFFFFFF
        while others and 32 * word + trailing_zeros(others) < len(slots):
            slots[unsigned(count)] = 32 * word + trailing_zeros(others)
            count, others = count + 1, others & (others - 1)
    return count
