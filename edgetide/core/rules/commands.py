"""Control commands, which change a running job's rules or query it, and the queue that times them."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from typing import NamedTuple

from edgetide.core.rules.rule_state import RuleState

COMMAND_FIELDS = {
    "watch": ("src", "dst"),
    "unwatch": ("src", "dst"),
    "flag": ("vertex",),
    "unflag": ("vertex",),
    "query": ("src", "dst", "id"),
}


class Command(NamedTuple):
    """A control command, with its event time and its position in the control topic or file."""

    time: int | None
    """None means that it applies at once."""
    partition: int
    offset: int
    op: str
    values: tuple[str, ...]
    """The values of the fields that COMMAND_FIELDS gives for `op`."""
    key: str | None = None
    """Its key, where keys share a graph."""


InitialCommands = Callable[[str | None], Iterable[Command]]
"""Returns the commands that a key's run starts with."""


class CommandQueue:
    """A priority queue of commands by time, partition and offset, stored in a section of the rule state."""

    def __init__(self, rule_state: RuleState, section: str) -> None:
        self._rule_state, self._section = rule_state, section
        self._heap = sorted(rule_state[section])

    @property
    def earliest(self) -> int | None:
        return self._heap[0][0] if self._heap else None

    def push(self, command: Command, time: int) -> None:
        position = time, command.partition, command.offset, *([command.key] if command.key else ())
        if position not in self._rule_state[self._section]:
            heapq.heappush(self._heap, position)
        self._rule_state.put(self._section, position, [command.op, *command.values])

    def pop_before(self, time: int) -> list[Command]:
        commands = []
        while self._heap and self._heap[0][0] < time:
            op, *values = self._rule_state[self._section][position := heapq.heappop(self._heap)]
            self._rule_state.put(self._section, position, None)
            commands.append(Command(position[0], position[1], position[2], op, tuple(values), *position[3:]))
        return commands
