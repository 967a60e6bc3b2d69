"""Says which components are rings by their figures, and finds the rows of the `rings` stream."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from edgetide.core.ids.id_order import RANKED, decimal_rank, sort_smallest
from edgetide.core.ids.id_table import IdTable
from edgetide.core.ids.id_text import StoredIds
from edgetide.core.records.events.amounts import is_at_least
from edgetide.core.records.events.figures import FigureLayout
from edgetide.core.records.streams import joined_keys
from edgetide.core.rules.rings.component_figures import ComponentFigures
from edgetide.core.rules.rule_state import RuleState
from edgetide.core.rules.thresholds import Thresholds
from edgetide.core.rules.tracking.member_lists import MemberLists
from edgetide.core.rules.tracking.stable_ids import ComponentChanges, StableIds, component_names
from edgetide.core.runtime.compiled import Array, grown, inlined, kernel


class RingTest(NamedTuple):
    """The thresholds, as columns of figures."""

    counts: Array  # rows of a column and its least value
    totals: Array  # rows of a total's first column, and the two words of its least value
    growth: int  # the column that --sizes is about

    @classmethod
    def of(cls, thresholds: Thresholds, layout: FigureLayout) -> RingTest:
        counts = [(0, 1), *((layout.count_column(kind), least) for kind, least in thresholds.sizes.items())]
        totals = [(layout.total_columns(field).start, *words) for field, words in thresholds.totals.items()]
        words = np.array(totals, np.uint64).view(np.int64).reshape(-1, 3)
        return cls(np.array(counts), words, layout.count_column(thresholds.first[0]))

    def rings(self, figures: ComponentFigures) -> Array:
        """Returns the numbers of all the components that meet every threshold."""
        _test_each(self, figures.rows, passed := np.empty(len(figures.rows), bool))
        return np.flatnonzero(passed)


class RingRows(NamedTuple):
    """Rows of the `rings` stream. Each of `rows` has the two parts of an id, and then the figures."""

    end: int
    keys: pa.Array | None
    rows: Array


class RingFigures:
    """The rings of a job that has the `rings` stream. The state's "rings" section has each one's last row."""

    def __init__(
        self,
        thresholds: Thresholds,
        ids: IdTable,
        stable_ids: StableIds,
        figures: ComponentFigures,
        rule_state: RuleState,
    ) -> None:
        self._test, self._figures = RingTest.of(thresholds, figures.layout), figures
        self._ids, self._stable_ids, self._rule_state = ids, stable_ids, rule_state
        self._changed = np.zeros(0, np.int32)  # the touched components that are rings, or were
        self._reported = np.zeros(figures.rows.shape, np.int64)  # by number: its last row, or zeros
        for name, number in stable_ids.numbers_of(rule_state["rings"]).items():
            self._reported[number] = rule_state["rings"][name]
        self._is_ring = self._reported[:, 0] > 0

    def update(self, changes: ComponentChanges) -> None:
        """Tests the touched components, and corrects their `is_ring`, `was_ring` and `growth`."""
        rows, numbers = self._figures.rows, np.empty(len(changes.touched), np.int32)
        self._is_ring, self._reported = grown(self._is_ring, len(rows)), grown(self._reported, len(rows))
        self._changed = numbers[: _retest(self._test, rows, self._is_ring, changes.touched, numbers)]

    def take_rows(self, end: int) -> RingRows | None:
        """Returns the rings that are new, changed or over since the last call, once their ids are final."""
        if not len(numbers := self._changed):
            return None
        components, ranked = self._stable_ids.lists.components, np.empty(len(numbers), RANKED)
        rows = np.empty((len(numbers), 2 + self._reported.shape[1]), np.int64)
        state = self._figures.rows, self._is_ring, self._reported
        if not (count := _report(components, self._ids.stored, *state, numbers, ranked, rows)):
            return None
        numbers, keys = np.array(ranked["payload"][:count], np.int32), self._ids.keys
        if self._rule_state.is_saved:
            for name, row in zip(self._stable_ids.subjects(numbers), rows[:count, 2:].tolist(), strict=True):
                self._rule_state.put("rings", name, row if row[0] else None)
        return RingRows(end, None if keys is None else keys.names(components["key"][numbers]), rows[:count])

    def ring_moves(self, changes: ComponentChanges) -> tuple[Array, Array, Array] | None:
        """Turns moves between components into moves between rings, with 0 for any other component."""
        if not len(self._changed):
            return None
        lists = self._stable_ids.lists
        moves = np.empty((3, len(changes.slots) + lists.total_size(self._changed)), np.int32)
        count = _ring_moves(lists, *changes[:4], moves)
        return moves[0, :count], moves[1, :count], moves[2, :count]

    def growth(self, numbers: Array) -> Array:
        return self._figures.rows[numbers, self._test.growth]

    def alert_fields(self, numbers: Array, are_closing: list[bool]) -> list[dict[str, Any]]:
        """Returns the alerts' figures beyond the size. A closing has those of the evaluation before."""
        rows = [
            (self._reported if is_closing else self._figures.rows)[number].tolist()
            for number, is_closing in zip(numbers.tolist(), are_closing, strict=True)
        ]
        return [self._figures.layout.values(row) if row[0] else {} for row in rows]


def ring_columns(parts: Sequence[RingRows], layout: FigureLayout) -> list[Any]:
    """Returns the columns of the `rings` stream, with None for no keys."""
    ends, keys, rows = zip(*parts, strict=True)
    joined = np.concatenate(rows)
    return [
        joined_keys(keys),
        np.repeat(ends, [*map(len, rows)]),
        component_names(joined[:, 0], joined[:, 1]),
        *layout.columns(joined[:, 2:]),
    ]


@inlined
def _passes(test: RingTest, row: Array) -> bool:
    passes = True
    for i in range(len(test.counts)):
        passes &= row[test.counts[i, 0]] >= test.counts[i, 1]
    for i in range(len(test.totals)):
        passes &= is_at_least(row[test.totals[i, 0]], row[test.totals[i, 0] + 1], test.totals[i, 1:])
    return passes


@kernel
def _test_each(test: RingTest, rows: Array, passed: Array) -> None:
    for number in range(len(rows)):
        passed[number] = _passes(test, rows[number])


@kernel
def _retest(test: RingTest, rows: Array, is_ring: Array, touched: Array, changed: Array) -> int:
    count = 0
    for i in range(len(touched)):
        record = touched[i]
        record.was_ring, record.is_ring = is_ring[record.number], _passes(test, rows[record.number])
        is_ring[record.number], record.growth = record.is_ring, rows[record.number, test.growth]
        changed[count] = record.number
        count += record.is_ring | record.was_ring
    return count


@kernel
def _report(
    components: Array,
    ids: StoredIds,
    figures: Array,
    is_ring: Array,
    reported: Array,
    numbers: Array,
    ranked: Array,
    rows: Array,
) -> int:
    """Writes the rows that differ from the last, in order of id. A revived id ends before it begins again."""
    count = 0
    for number in numbers:
        differs = False
        for column in range(figures.shape[1]):
            value = figures[number, column] * is_ring[number]
            differs, reported[number, column] = differs | (value != reported[number, column]), value
        row = ranked[count]
        row.group, row.payload, row.word = 0, number, decimal_rank(components[number].born)
        row.tie = decimal_rank(components[number].ordinal) + is_ring[number]
        count += differs
    sort_smallest(ids, ranked[:count], count)
    for i in range(count):
        rows[i, 0], rows[i, 1] = components[ranked[i].payload].born, components[ranked[i].payload].ordinal
        for column in range(figures.shape[1]):
            rows[i, 2 + column] = reported[ranked[i].payload, column]
    return count


@kernel
def _ring_moves(
    lists: MemberLists, slots: Array, old: Array, new: Array, touched: Array, moves: Array
) -> int:
    components, count = lists.components, 0
    for i in range(len(slots)):
        before = old[i] if old[i] and touched[components[old[i]].place].was_ring else 0
        after = new[i] if new[i] and touched[components[new[i]].place].is_ring else 0
        moves[0, count], moves[1, count], moves[2, count] = slots[i], before, after
        count += before != after
    for i in range(len(touched)):
        record = touched[i]
        if record.is_ring != record.was_ring:
            link, size = components[record.number].first, components[record.number].size
            for place in range(size):
                if place >= size - (record.size_before - record.moves):  # newcomers are at the front
                    moves[0, count], moves[1, count] = link - 1, record.number * record.was_ring
                    moves[2, count] = record.number * record.is_ring
                    count += 1
                link = lists.links[link].next
    return count
