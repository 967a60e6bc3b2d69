"""Notices a component that swallows its graph through a few vertices, which --max-degree would leave out."""

from __future__ import annotations

from typing import Any

import numpy as np

from edgetide.core.graphs.named_graph import NamedGraph
from edgetide.core.ids.id_table import IdTable
from edgetide.core.records.tally import Tally
from edgetide.core.runtime.compiled import Array

_FEWEST_VERTICES, _SHARE = 30, 4  # it has at least so many vertices, and a quarter of all
_STANDS_OUT = 4  # times the mean degree; below it, no limit on degrees would help
_NAMED = 3


class GiantComponentWatch:
    """Puts the busiest vertices in the tally. That reads every edge, so only when the giant has doubled."""

    def __init__(self) -> None:
        self._next_size = _FEWEST_VERTICES

    def is_due(self, largest: Any, vertices: Any) -> Any:
        """Takes numbers, or arrays of them."""
        return (largest >= self._next_size) & (_SHARE * largest >= vertices)

    def check(self, graph: NamedGraph, summary: dict[str, int], tally: Tally) -> None:
        if self.is_due(summary["largest"], summary["vertices"]):
            self.examine(graph.ids, graph.degrees(), summary["largest"], summary["vertices"], tally)

    def examine(self, ids: IdTable, degrees: Array | None, largest: int, vertices: int, tally: Tally) -> None:
        """Looks at a graph that `is_due`, given the degree of each slot."""
        self._next_size = 2 * largest
        if degrees is None or int(degrees.max()) * vertices < _STANDS_OUT * int(degrees.sum()):
            return
        slots = np.argpartition(degrees, -_NAMED)[-_NAMED:]
        busiest = zip(ids.names(slots).to_pylist(), degrees[slots].tolist(), strict=True)
        ranked = sorted(busiest, key=lambda vertex: (-vertex[1], vertex[0]))
        tally.add(Tally(giant={"largest": largest, "vertices": vertices, "busiest": ranked}))
