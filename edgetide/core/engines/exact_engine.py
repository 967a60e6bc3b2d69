"""The base class of the engines that store their edges: DND-Tree and STINGER."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike

from edgetide.core.algorithms.adjacency.edge_set import sorted_codes
from edgetide.core.algorithms.component_sizes import largest
from edgetide.core.engines.contracts import Applied, Counts
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.segments import SEGMENT_BYTES, edge_segment, sketches_refused
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array, kernel
from edgetide.core.runtime.errors import UsageError
from edgetide.core.runtime.huge_pages import huge_zeros

TOTALS = [
    (name, np.int64) for name in ("vertices", "edges", "merges", "inserts", "deletes", "asked", "stamp")
]
"""The first fields of an engine's state. `merges` is net of splits. The next three are reset each call."""


class ExactEngine(ABC):
    """A dynamic engine that grows on demand. Slot s is its vertex s + 1, and vertex 0 means none."""

    is_sized_in_advance: ClassVar[bool] = False
    vertex_bytes: int

    def __init__(self, options: DynamicOptions, account: MemoryAccount, state: DTypeLike) -> None:
        self.check(options)
        self._account, self._capacity, self._state = account, 0, np.zeros(1, state)

    @staticmethod
    def check(options: DynamicOptions, here: bool = True) -> None:
        if options.ranks or options.tiers:
            raise UsageError(
                f"ranks and tiers are for the cupcake engine or landscape, not for {options.engine}"
            )

    @staticmethod
    def snapshot_bytes(options: DynamicOptions, vertices: int, edges: int) -> int:
        return 8 * edges

    @classmethod
    def _peak_vertex_bytes(cls) -> float:
        """Returns the bytes per vertex, including spare capacity and an array that is being copied."""
        return 1.4 * cls.vertex_bytes

    def counts(self) -> tuple[Counts, int]:
        vertices, edges, merges, *_ = self._state.item()
        return Counts(vertices, vertices - merges, largest(self._size_counts())), edges

    def snapshot(self) -> tuple[Array, Iterator[pa.Table]]:
        degrees = self.degrees()[1:].astype(np.int64)
        segments = map(edge_segment, sorted_codes(degrees, SEGMENT_BYTES // 8, self._list_edges))
        return np.where(degrees > 0, np.arange(len(degrees)), -1), segments

    def restore(self, slots: Array, segments: Iterable[pa.Table]) -> None:
        raise sketches_refused(next(iter(segments)))

    def close(self) -> None:  # noqa: B027
        """Does nothing: the memory is freed with the object."""

    def _applied(self, ops: Array, answers: Array) -> Applied:
        """Builds a call's result. `answers` has an item per record, so queries need no counting first."""
        inserts, deletes, asked = _take_call_counts(self._state)
        return Applied.of(ops, answers[:asked], inserts, deletes)

    def _reserve(self, slots: int) -> None:
        if slots >= self._capacity:
            size = max(slots + 1, self._capacity * 5 // 4)
            self._account.reserve("vertices", size * self.vertex_bytes, copied=True)
            self._add_vertices(self._capacity, size)
            self._capacity = size

    @abstractmethod
    def _size_counts(self) -> Array:
        """Returns the number of components of each size, in the format of component_sizes.py."""

    @abstractmethod
    def degrees(self) -> Array:
        """Returns each vertex's number of neighbours."""

    @abstractmethod
    def _add_vertices(self, start: int, stop: int) -> None: ...

    @abstractmethod
    def _list_edges(self, start: int, stop: int, codes: Array) -> int:
        """Writes the slot-based code of each edge whose larger end is in the range. Returns their count."""


def with_rows(array: Array, count: int) -> Array:
    """Returns a copy of an array, padded with zeros to `count` rows."""
    larger = huge_zeros(count * math.prod(array.shape[1:]), array.dtype)
    larger.view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
    return larger.reshape(count, *array.shape[1:])


@kernel
def _take_call_counts(states: Array) -> tuple[int, int, int]:
    state = states[0]
    counts = state.inserts, state.deletes, state.asked
    state.inserts = state.deletes = state.asked = 0
    return counts
