"""The options that make a graph of events, or one without hubs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from edgetide.core.engines.hub_filter import NO_LIMIT, HubFilter
from edgetide.core.ids.id_keys import text_buffers
from edgetide.core.ids.id_table import IdTable
from edgetide.core.records.columns import TEXT
from edgetide.core.records.event_options import as_integer, by_name
from edgetide.core.records.events.batch import Events
from edgetide.core.records.events.figures import FigureLayout
from edgetide.core.records.fields import Fields
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.errors import UsageError
from edgetide.core.runtime.option_values import whole_number

PLAIN_KIND = "vertex"
"""The one kind of a job that has neither --ids nor --kinds."""


@dataclass(frozen=True)
class EventOptions:
    """What a run needs to know of its events."""

    layout: FigureLayout
    has_ids: bool
    """Whether records have --ids, and not two ends."""
    has_names: bool
    """Whether records have an --event-id."""
    max_degree: tuple[int, ...] = ()
    """By kind, or empty if no vertex is a hub."""
    features: bool = False

    @classmethod
    def of(cls, fields: Fields, max_degree: Any, features: bool, is_dynamic: bool) -> EventOptions:
        kinds, has_names = fields.vertex_kinds or (PLAIN_KIND,), fields.event_id is not None
        given = by_name(max_degree, "--max-degree")
        check_kinds(given, kinds, "--max-degree")
        limits = {
            kind: whole_number(as_integer(n), "the maximum degree", 1, 2**30) for kind, n in given.items()
        }
        exempt = kinds[:1] if fields.ids and len(kinds) > 1 else ()
        others = limits.get(None, NO_LIMIT)
        by_kind = tuple(limits.get(kind, NO_LIMIT if kind in exempt else others) for kind in kinds)
        layout = FigureLayout(kinds, fields.sums, bool(not is_dynamic or fields.ids or has_names))
        return cls(layout, bool(fields.ids), has_names, by_kind if limits else (), bool(features))

    @property
    def max_degree_text(self) -> str:
        limits = zip(self.layout.kinds, self.max_degree, strict=False)
        return ",".join(f"{kind}={limit}" for kind, limit in limits if limit != NO_LIMIT)

    def set_limits(self, hubs: HubFilter, ids: IdTable, slots: Array, keys: Array | None = None) -> None:
        hubs.set_limits(slots, self._limits[ids.prefix_numbers(slots, self.prefixes)], ids.slots, keys)

    def ignored_ids(self, events: Events, ignored: IdTable) -> tuple[Array, Array]:
        """Marks the ids to pass over, and the events that lose their subject: an edge's is always `src`."""
        is_ignored, is_lost = ignored.find(events.ids) >= 0, np.zeros(len(events.time), bool)
        if not self.has_ids:
            has_ends = events.lengths > 0
            is_lost[has_ends] = is_ignored[events.starts[:-1][has_ends]]
        return is_ignored, is_lost

    @cached_property
    def prefixes(self) -> tuple[Array, Array]:
        """The offsets and the bytes of the text with which an id of each kind begins."""
        return text_buffers(pa.array([f"{kind}:" for kind in self.layout.kinds], TEXT))

    @cached_property
    def _limits(self) -> Array:
        return np.array(self.max_degree, np.int32)


def check_kinds(named: Iterable[str | None], kinds: tuple[str, ...], option: str) -> None:
    for kind in named:
        if kind is not None and kind not in kinds:
            raise UsageError(f"{option}: there is no kind {kind}; the kinds are {', '.join(kinds)}")
