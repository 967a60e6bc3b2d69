"""A set of slots, on a bit per slot and a list."""

from __future__ import annotations

import numpy as np

from edgetide.core.runtime.compiled import Array, grown, inlined, kernel, signed, unsigned


class SlotSet:
    """Lists its slots in insertion order. Clearing it takes time proportional to its size."""

    def __init__(self) -> None:
        self._bits = np.zeros(1, np.uint32)
        self._items = np.zeros(1, np.int32)
        self._count = 0

    @property
    def items(self) -> Array:
        """A view of the slots, valid until the set is cleared."""
        return self._items[: self._count]

    def add(self, slots: Array, limit: int) -> Array:
        """Adds slots, which are all below `limit`, and returns those that are new to the set."""
        if limit >= len(self._items):
            self._items = grown(self._items, limit + 1)
            self._bits = grown(self._bits, len(self._items) // 32 + 1)
        before = self._count
        self._count = _add(self._bits, self._items, before, slots.view(np.int32))
        return self._items[before : self._count]

    def clear(self) -> None:
        if self._count:
            _clear(self._bits, self._items, self._count)
        self._count = 0


@inlined
def bit_of(bits: Array, slot: int) -> int:
    """Returns a slot's bit in an array of uint32 words."""
    return signed(bits[unsigned(slot >> 5)]) >> (slot & 31) & 1


@kernel
def _add(bits: Array, items: Array, count: int, slots: Array) -> int:
    for slot in slots:
        items[unsigned(count)] = slot
        count += 1 - bit_of(bits, slot)
        bits[unsigned(slot >> 5)] |= 1 << (slot & 31)
    return count


@kernel
def _clear(bits: Array, items: Array, count: int) -> None:
    if count > len(bits) // 8:
        for word in range(len(bits)):
            bits[word] = 0
    else:
        for slot in items[:count]:
            bits[unsigned(slot >> 5)] = 0
