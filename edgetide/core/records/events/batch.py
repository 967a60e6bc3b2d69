"""A batch of checked events, as flat arrays.

Between the readers and a run, and in saved state, events are a table with these columns:

    ids         a list of KIND:VALUE for each event; or `src` and `dst`, of which both may be null
    time        milliseconds, if they have a time
    chosen      whether it passes --where, if there is one
    amount N    its amount for the Nth total, counted from 0
    event       its --event-id or its place, if either is read
    key         its key, where keys share a graph
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgetide.core.records.columns import TEXT, plain_array
from edgetide.core.records.events.amounts import event_sums
from edgetide.core.runtime.compiled import Array, inlined

ID_LISTS = pa.large_list(TEXT)


class Events(NamedTuple):
    """Event i has the ids from `starts[i]` to before `starts[i + 1]`, and the first is its subject."""

    ids: pa.Array
    starts: Array
    time: Array
    chosen: Array
    sums: Array  # a row for each event, as in amounts.py
    names: pa.Array
    keys: pa.Array | None = None

    @classmethod
    def in_table(cls, table: pa.Table, has_keys: bool = False) -> Events:
        count, columns = (
            len(table),
            dict(zip(table.column_names, map(plain_array, table.columns), strict=True)),
        )
        amounts = [column for name, column in columns.items() if name.startswith("amount ")]
        return cls(
            *flat_ids(table),
            np.array(columns["time"]) if "time" in columns else np.zeros(count, np.int64),
            np.array(columns["chosen"]) if "chosen" in columns else np.ones(count, bool),
            event_sums(count, amounts),
            columns["event"].cast(TEXT) if "event" in columns else pa.nulls(count, TEXT),
            columns["key"].cast(TEXT) if has_keys else None,
        )

    @property
    def lengths(self) -> Array:
        return self.starts[1:] - self.starts[:-1]

    def by_id(self, values: Array | None) -> Array | None:
        """Repeats a value of each event for each of its ids."""
        return None if values is None else np.repeat(values, self.lengths)

    def between(self, start: int, stop: int) -> Events:
        """Returns the events from `start` to before `stop`, which share this batch's memory."""
        starts, rows = self.starts[start : stop + 1], slice(start, stop)
        ids = self.ids[starts.item(0) : starts.item(-1)]
        others = self.time[rows], self.chosen[rows], self.sums[rows], self.names[rows]
        return Events(ids, starts - starts[0], *others, None if self.keys is None else self.keys[rows])

    def take(self, rows: Array) -> Events:
        places, starts = ranges(self.starts[rows], self.lengths[rows])
        others = self.time[rows], self.chosen[rows], self.sums[rows], self.names.take(rows)
        return Events(
            self.ids.take(places), starts, *others, None if self.keys is None else self.keys.take(rows)
        )

    def with_only(self, is_kept: Array) -> Events:
        """Returns the events with only the ids that are marked. Some may then have none."""
        return self._replace(ids=self.ids.filter(pa.array(is_kept)), starts=starts_of(is_kept)[self.starts])


def flat_ids(table: pa.Table) -> tuple[pa.Array, Array]:
    """Returns the `ids` and the `starts` of a table's events."""
    if "ids" in table.column_names:
        lists = plain_array(table["ids"])
        return lists.flatten().cast(TEXT), starts_of(pc.list_value_length(lists).to_numpy())
    ends = [plain_array(table[end]).cast(TEXT) for end in ("src", "dst")]
    has_ends = np.array(pc.and_(ends[0].is_valid(), ends[1].is_valid()))
    rows = np.flatnonzero(has_ends)
    ids = pa.concat_arrays(ends).take(np.column_stack([rows, rows + len(table)]).ravel())
    return ids, 2 * starts_of(has_ends)


def first_items(lists: pa.Array) -> pa.Array:
    """Returns the first item of each list, or null."""
    is_empty = pc.list_value_length(lists).fill_null(0).to_numpy() == 0
    return lists.values.take(pa.array(lists.offsets.to_numpy()[:-1], mask=is_empty))


def starts_of(lengths: Array) -> Array:
    """Returns where each of some consecutive ranges starts, and then where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def ranges(firsts: Array, lengths: Array) -> tuple[Array, Array]:
    """Returns the indices in some ranges, one range after another, and their `starts_of`."""
    starts = starts_of(lengths)
    return np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1]), starts


@inlined
def copy_distinct(values: Array, to: Array, marks: Array) -> int:
    """Copies the first of each value that is not negative, and counts them. `marks` is zero between calls."""
    count = 0
    for value in values:
        if value >= 0 and not marks[value]:
            to[count], marks[value] = value, 1
            count += 1
    for value in to[:count]:
        marks[value] = 0
    return count
