"""The queries that a window and a dynamic graph answer alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgetide.core.engines.component_members import ComponentMembers
from edgetide.core.graphs.changing_graph import ChangingGraph
from edgetide.core.graphs.named_graph import numbered_components
from edgetide.core.graphs.sliding_window import SlidingWindow
from edgetide.core.records.columns import Ids, id_column, id_pairs, is_scalar
from edgetide.core.rules.tracking.stable_ids import StableIds
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.errors import UsageError
from edgetide.library.failure_guard import FailureGuard
from edgetide.library.inputs import Inputs


class Queries(ABC):
    """Base of `Window` and `DynamicGraph`."""

    _guard: FailureGuard
    _inputs: Inputs
    _members: ComponentMembers | None = None
    """Kept until the graph changes, since some engines have to read every label to make it."""

    def connected(self, a: Any, b: Any) -> Any:
        """Whether both ids are present and in one component. Columns of ids give a boolean array."""
        graph = self._current()
        answers = self._guard.run("a query", graph.connected, *self._inputs.query_ids(*uncopied_pairs(a, b)))
        return bool(answers[0]) if len(answers) == 1 and is_scalar(a) and is_scalar(b) else answers

    def summary(self) -> dict[str, int]:
        """`vertices`, `edges` (in a window, with repeats), `components`, and the size of the `largest`."""
        return self._guard.run("a query", self._current().summary)

    def components(self) -> pa.Table:
        """A row for each `vertex`, with its `component`.

        Rows are sorted by id as text, and components are numbered from 0 in that order. A number
        means nothing in another window, or after an update.
        """
        return numbered_components(*self._guard.run("a query", self._current().components))

    def component_of(self, ids: Any) -> Any:
        """The id of the component of an id, or None if it is absent. A column of ids gives an array.

        Where the rules follow components, it is the id that alerts have, in a `DynamicGraph` from `evaluate`
        to the next update. Any other begins with #, and means nothing in another window or after an update.
        """
        found = self._guard.run("a query", self._component_names, self._slots(ids, "ids"))
        return found[0].as_py() if is_scalar(ids) else found.to_numpy(zero_copy_only=False)

    def size_of(self, ids: Any) -> Any:
        """The number of vertices in the component of an id, or 0. A column of ids gives an array."""
        sizes = self._guard.run("a query", self._sizes, self._slots(ids, "ids"))
        return int(sizes[0]) if is_scalar(ids) else sizes

    def members(self, id: Any) -> list[str]:
        """The ids in the component of an id, sorted. There are none if it is absent."""
        if not is_scalar(id):
            raise UsageError("members takes a single id")
        return self._guard.run("a query", self._member_names, self._slots(id, "id"))

    def path(self, a: Any, b: Any) -> list[str] | None:
        """The ids from `a` to `b` along edges that are present, or None. A window gives a shortest path."""
        graph = self._current()
        if not (is_scalar(a) and is_scalar(b)):
            raise UsageError("path takes two single ids")
        pair = self._inputs.query_ids(*id_pairs(a, b))
        if not self._guard.run("a query", graph.connected, *pair)[0]:
            return None
        return self._guard.run(
            "a query", lambda: graph.ids.subjects(graph.routes(*map(graph.ids.find, pair)).slots)
        )

    @abstractmethod
    def _current(self) -> SlidingWindow[Any] | ChangingGraph:
        """Returns the graph to query, or raises if it is gone."""

    @abstractmethod
    def _stable_ids(self) -> StableIds | None:
        """Returns the components that the rules follow, if they are those of the graph as it is."""

    def _slots(self, ids: Any, name: str) -> Array:
        graph, column = self._current(), self._inputs.vertex_ids(id_column(ids, name), name)
        return self._guard.run("a query", graph.ids.find, column)

    def _component_names(self, slots: Array) -> pa.Array:
        if stable_ids := self._stable_ids():
            return stable_ids.names(stable_ids.lists.numbers(slots))
        labels = self._current().engine.labels(slots)
        return pc.binary_join_element_wise("#", pa.array(labels, mask=labels < 0).cast(pa.string()), "")

    def _sizes(self, slots: Array) -> Array:
        if stable_ids := self._stable_ids():
            return stable_ids.lists.sizes(stable_ids.lists.numbers(slots)).astype(np.int64)
        sizes, is_known = np.zeros(len(slots), np.int64), slots >= 0
        sizes[is_known] = self._component_members().sizes(slots[is_known])
        return sizes

    def _member_names(self, slots: Array) -> list[str]:
        if not self._sizes(slots)[0]:
            return []
        if stable_ids := self._stable_ids():
            members = stable_ids.lists.members(stable_ids.lists.numbers(slots))
        else:
            members = self._component_members().members(slots)
        return self._current().ids.names(members).sort().to_pylist()

    def _component_members(self) -> ComponentMembers:
        self._members = self._members or self._current().component_members()
        return self._members


def uncopied_pairs(a: Any, b: Any, names: tuple[str, str] = ("a", "b")) -> tuple[Ids, Ids]:
    """Checks two id columns as `id_pairs` does, but does not copy numpy's integers. Keep neither."""
    is_plain = type(a) is type(b) is np.ndarray and a.dtype.kind == b.dtype.kind == "i"
    return (a, b) if is_plain and a.ndim == 1 and a.shape == b.shape else id_pairs(a, b, names)
