"""Computes the features of events: what the graph of one window says about their ids."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from edgetide.core.graphs.named_graph import NamedGraph
from edgetide.core.records.events.amounts import add_sums
from edgetide.core.records.events.batch import Events, copy_distinct
from edgetide.core.records.events.figures import FigureLayout
from edgetide.core.records.streams import joined_keys
from edgetide.core.rules.rings.component_figures import ComponentFigures
from edgetide.core.rules.tracking.stable_ids import StableIds, component_names
from edgetide.core.runtime.compiled import AHEAD, Array, grown, kernel, prefetch

_FACTS = _KNOWN, _HUBS, _COMPONENTS, _LARGEST, _FLAGGED, _BORN, _ORDINAL = range(7)


class FeatureRows(NamedTuple):
    """The features of some events from one window. `figures` are sums over each event's components."""

    keys: pa.Array | None
    names: pa.Array
    time: Array
    end: int
    facts: Array
    figures: Array


class _Window(NamedTuple):
    owners: Array
    components: Array
    figures: Array
    first_sum: int
    is_hub: Array
    flagged: Array  # by component: its flagged vertices; it may be shorter than the others


class FeatureFinder:
    """Looks events up in the tracked components."""

    def __init__(self, graph: NamedGraph, stable_ids: StableIds) -> None:
        self._graph, self._stable_ids = graph, stable_ids
        self._marks = np.zeros(0, np.uint8)

    def rows(
        self, events: Events, slots: Array, rows: slice, end: int, tracked: ComponentFigures, flagged: Array
    ) -> FeatureRows:
        """`slots` has the slot of each of the events' ids, or -1. `flagged` counts by component."""
        graph, (owners, _, components), layout = self._graph, self._stable_ids.lists, tracked.layout
        self._marks = grown(self._marks, max(graph.ids.slots, len(components)))
        window = _Window(
            owners, components, tracked.rows.view(np.uint64), layout.first_sum, graph.is_hub, flagged
        )
        starts, count = events.starts[rows.start : rows.stop + 1], rows.stop - rows.start
        facts, figures = np.zeros((count, len(_FACTS)), np.int64), np.zeros((count, layout.width), np.uint64)
        scratch = np.empty((2, starts.item(-1) - starts.item(0)), np.int32)
        _look_up(window, starts, slots, self._marks, scratch, facts, figures)
        keys = None if events.keys is None else events.keys[rows]
        return FeatureRows(keys, events.names[rows], events.time[rows], end, facts, figures.view(np.int64))


def feature_columns(parts: Sequence[FeatureRows], layout: FigureLayout) -> list[Any]:
    """Returns the columns of the `features` stream, with None for no keys."""
    keys, names, times, ends, facts, figures = zip(*parts, strict=True)
    known, hubs, components, largest, flagged, born, ordinal = np.ascontiguousarray(np.concatenate(facts).T)
    return [
        joined_keys(keys),
        *(pa.concat_arrays(names), np.concatenate(times), np.repeat(ends, [*map(len, times)])),
        *(known, hubs, components, largest, component_names(born, ordinal)),
        *layout.columns(np.concatenate(figures)),
        flagged,
    ]


@kernel
def _look_up(
    window: _Window,
    starts: Array,
    slots: Array,
    marks: Array,
    scratch: Array,
    facts: Array,
    figures: Array,
) -> None:
    slots, numbers = slots[starts[0] : starts[-1]], scratch[0]
    for at in range(len(slots)):
        prefetch(window.owners, slots[min(at + AHEAD, len(slots) - 1)] + 1)
        numbers[at] = window.owners[slots[at] + 1] if slots[at] + 1 < len(window.owners) else 0
    for event in range(len(facts)):
        start, stop = starts[event] - starts[0], starts[event + 1] - starts[0]
        found, sums = facts[event], figures[event]
        for at in range(min(start + AHEAD, len(slots)), min(stop + AHEAD, len(slots))):
            prefetch(window.figures, numbers[at] * window.figures.shape[1])
            prefetch(window.components, numbers[at])
        for at in range(start, stop):
            slot = slots[at]
            if slot >= 0 and not marks[slot]:
                marks[slot] = 1
                found[_KNOWN] += numbers[at] > 0
                found[_HUBS] += numbers[at] == 0 and slot < len(window.is_hub) and window.is_hub[slot]
        for slot in slots[start:stop]:
            marks[max(slot, 0)] = 0
        for number in scratch[1][: copy_distinct(numbers[start:stop], scratch[1], marks)]:
            if number == 0:
                continue
            row = window.figures[number]
            found[_COMPONENTS] += 1
            found[_FLAGGED] += window.flagged[number] if number < len(window.flagged) else 0
            if np.int64(row[0]) > found[_LARGEST]:
                component = window.components[number]
                found[_LARGEST], found[_BORN], found[_ORDINAL] = row[0], component.born, component.ordinal
            for column in range(window.first_sum):
                sums[column] += row[column]
            add_sums(sums[window.first_sum :], row[window.first_sum :])
