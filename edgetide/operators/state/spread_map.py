"""One key's map of pieces, spread over several of Flink's MapStates once it is large.

The heap backend copies a key's whole map, with every value, if it is touched while a checkpoint is being
written. Records come and go in order. So if each state takes a few megabytes in turn, a checkpoint has only
the states of the oldest and the newest records copied.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

TURN_BYTES = 1 << 22
_OTHER_STATES = 32


class SpreadMap:
    """Has the methods of a MapState. `state` returns one by its number; 0 is the first, which small keys use.

    It must be told of the other states that hold pieces, which `others` lists. Index 0 is in the first.
    """

    def __init__(self, state: Callable[[int], Any], is_spread: bool) -> None:
        self._state, self._is_spread = state, is_spread
        self._homes: dict[int, int] = {}  # the number of each index's state
        self._counts = [0] * (1 + _OTHER_STATES)
        self._first_sizes: dict[int, int] = {}  # of the pieces in the first state that were read or written
        self._first_bytes = self._spread_bytes = 0

    @property
    def others(self) -> list[int]:
        if len(self._homes) == self._counts[0]:
            return []
        return [number for number, count in enumerate(self._counts) if number and count]

    def load(self, numbers: Iterable[int]) -> list[int]:
        """Returns the indices that these states hold."""
        found = [(index, number) for number in numbers for index in self._state(number).keys()]  # noqa: SIM118
        for index, number in found:
            self._homes[index], self._counts[number] = number, self._counts[number] + 1
        return [index for index, _ in found]

    def get(self, index: int) -> bytes | None:
        value = self._state(self._homes.get(index, 0)).get(index)
        self._note_size(index, value or b"")
        return value

    def put(self, index: int, value: bytes) -> None:
        if index not in self._homes:
            self._homes[index] = number = self._next_home(len(value)) if index else 0
            self._counts[number] += 1
        self._state(self._homes[index]).put(index, value)
        self._note_size(index, value)

    def remove(self, index: int) -> None:
        self._first_bytes -= self._first_sizes.pop(index, 0)
        self._counts[number := self._homes.pop(index)] -= 1
        self._state(number).remove(index)

    def clear(self) -> None:
        for number in (0, *self.others):
            self._state(number).clear()
        self._homes, self._first_sizes, self._counts, self._first_bytes = {}, {}, [0] * len(self._counts), 0

    def _next_home(self, size: int) -> int:
        if not self._is_spread or self._first_bytes < TURN_BYTES:
            return 0
        self._spread_bytes += size
        return 1 + self._spread_bytes // TURN_BYTES % _OTHER_STATES

    def _note_size(self, index: int, value: bytes) -> None:
        if not self._homes.get(index):
            self._first_bytes += len(value) - self._first_sizes.get(index, 0)
            self._first_sizes[index] = len(value)
