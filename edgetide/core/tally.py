"""What a job has seen, so that every record is accounted for."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    edges: int = 0
    """Records that were read as edges, with the self-loops and the late ones."""
    self_loops: int = 0
    windows: int = 0
    alerts: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    """By reason."""
    units: list[str] = field(default_factory=list)
    """Time units that were told from the size of a number."""

    def add(self, other: Tally) -> None:
        self.edges += other.edges
        self.self_loops += other.self_loops
        self.windows += other.windows
        self.alerts += other.alerts
        self.rejects.update(other.rejects)
        self.units += [unit for unit in other.units if unit not in self.units]
