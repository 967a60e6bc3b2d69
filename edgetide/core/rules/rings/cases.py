"""The kernels of the rule for rings. A ring has an open case from its first alert until it ends or merges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.ids.id_order import decimal_rank, offer, sort_smallest
from edgetide.core.ids.id_text import StoredIds, prefetch_id
from edgetide.core.rules.alerts.evaluation import (
    BORN,
    EDGES,
    END,
    ENDED,
    FORMED,
    GREW,
    KIND,
    MEMBERS,
    MERGED,
    NULL,
    NUMBER,
    OMITTED,
    ORDINAL,
    OTHER_BORN,
    OTHER_ORDINAL,
    OTHER_SIZE,
    SINCE,
    SIZE,
    SPLIT,
    WIDTH,
)
from edgetide.core.rules.options import Rules
from edgetide.core.rules.tracking.member_lists import MemberLists
from edgetide.core.runtime.compiled import Array, inlined, kernel, prefetch

EDGES_PER_MEMBER = 4
_BLOCK, _PREFETCHED = 32, 64  # so many lists are read side by side, for so many members


class Cases(NamedTuple):
    """The cases by component number, and the options that the kernels need."""

    alerted: Array  # what --sizes counts, as of the case's last alert; 0 if it has no open case
    is_held: Array  # whether a change of it is being held
    steps: Array  # --sizes
    max_members: int

    @classmethod
    def of(cls, rules: Rules) -> Cases:
        return cls(
            np.zeros(0, np.int32), np.zeros(0, bool), np.array(rules.sizes, np.int64), rules.max_members
        )


@inlined
def _has_grown(steps: Array, before: int, after: int) -> bool:
    for step in steps:
        if step > before:
            return step <= after
    return False


@inlined
def _kind_of(cases: Cases, record: np.record) -> int:
    """Returns FORMED for an opening, ENDED for a closing, GREW, or NULL if it is as its last alert said."""
    alerted = cases.alerted[record.number]
    if not record.is_ring:
        return ENDED if alerted else NULL
    return FORMED if not alerted else GREW if _has_grown(cases.steps, alerted, record.growth) else NULL


@kernel
def find_changes(lists: MemberLists, ids: StoredIds, cases: Cases, touched: Array, ranked: Array) -> int:
    """Lists the touched components that differ from their last alert or are held, in the order of alerts."""
    count = 0
    for i in range(len(touched)):
        kind = _kind_of(cases, touched[i])
        if kind != NULL or cases.is_held[touched[i].number]:
            component, row = lists.components[touched[i].number], ranked[count]
            row.group, row.payload = kind == GREW, i
            row.word, row.tie = decimal_rank(component.born), decimal_rank(component.ordinal)
            count += 1
    sort_smallest(ids, ranked[:count], count)
    return count


@kernel
def describe_changes(
    lists: MemberLists, cases: Cases, touched: Array, ranked: Array, end: int, at_once: bool, facts: Array
) -> int:
    """Writes the facts of each change, and counts the members they list. `at_once` updates the cases."""
    components, listed = lists.components, 0
    for i in range(len(facts)):
        record, row = touched[ranked[i].payload], facts[i]
        component, kind, other = components[record.number], _kind_of(cases, record), 0
        for column in range(WIDTH):
            row[column] = NULL
        row[SIZE] = record.size_before if kind == ENDED else component.size
        if kind == ENDED and record.heir and touched[components[record.heir].place].is_ring:
            kind, other, row[OTHER_SIZE] = MERGED, record.heir, components[record.heir].size
        elif kind == FORMED and record.origin and record.origin != record.number:
            origin = touched[components[record.origin].place]
            if origin.was_ring:
                kind, other, row[OTHER_SIZE] = SPLIT, record.origin, origin.size_before
        row[KIND], row[END], row[SINCE], row[NUMBER] = kind, end, end, record.number
        row[BORN], row[ORDINAL] = component.born, component.ordinal
        row[OTHER_BORN], row[OTHER_ORDINAL] = components[other].born, components[other].ordinal
        row[MEMBERS] = min(row[SIZE], cases.max_members)
        row[OMITTED] = row[SIZE] - row[MEMBERS]
        listed += row[MEMBERS]
        if at_once:
            cases.alerted[record.number] = record.growth if record.is_ring else 0
    return listed


@inlined
def _prefetch_members(lists: MemberLists, ids: StoredIds, facts: Array, cursors: Array) -> None:
    """Reads the start of some lists in rounds, a member of each, so that their cache misses overlap."""
    count = len(facts)
    for i in range(count):
        cursors[i].payload = lists.components[facts[i, NUMBER]].first
    for _ in range(_PREFETCHED):
        remaining, count = count, 0
        for i in range(remaining):
            link = cursors[i].payload
            prefetch_id(ids, link - 1)
            cursors[count].payload = lists.links[link].next
            prefetch(lists.links, cursors[count].payload)
            count += (link > 0) & (cursors[count].payload > 0)


@kernel
def list_members(
    lists: MemberLists,
    ids: StoredIds,
    touched: Array,
    moved: Array,
    facts: Array,
    ranked: Array,
    found: Array,
) -> tuple[int, int]:
    """Lists each alert's smallest members in `found[0]`: for a closing, those of the evaluation before.

    Those of the other alerts are also in `found[1]`, and their counts in `found[2]`. Returns the two lengths.
    """
    listed = present = rings = 0
    for i in range(len(facts)):
        if i % _BLOCK == 0:
            _prefetch_members(lists, ids, facts[i : i + _BLOCK], ranked)
        component, limit, is_closing = (
            lists.components[facts[i, NUMBER]],
            facts[i, MEMBERS],
            facts[i, KIND] >= MERGED,
        )
        count = newcomers = at = stop = 0
        if is_closing:
            record = touched[component.place]
            at, stop = record.first_move, record.first_move + record.moves
            newcomers = component.size - (record.size_before - record.moves)
            for ahead in range(at, min(at + 8, stop)):
                prefetch_id(ids, moved[ahead])
        link = component.first if newcomers < component.size else 0
        for _ in range(newcomers if link else 0):
            link = lists.links[link].next
        while link or at < stop:
            if link:
                slot, link = link - 1, lists.links[link].next
            else:
                prefetch_id(ids, moved[min(at + 8, len(moved) - 1)])
                slot, at = moved[at], at + 1
            count = offer(ids, ranked, count, slot, limit)
        sort_smallest(ids, ranked[:count], limit)
        for place in range(limit):
            found[0, listed + place] = found[1, present + place] = ranked[place].tie
        listed += limit
        if not is_closing:
            found[2, rings], present, rings = limit, present + limit, rings + 1
    return present, rings


@kernel
def take_edges(facts: Array, codes: Array, members: Array, limit: int, ends: Array) -> tuple[int, int]:
    """Gives each alert that is no closing its first `limit` edges, from sorted codes of places in `members`.

    Returns how many slots it has put in `ends`, and how many edges it has left out.
    """
    at = stop = used = omitted = 0
    for i in range(len(facts)):
        if facts[i, KIND] < MERGED:
            stop, facts[i, EDGES] = stop + facts[i, MEMBERS], 0
            while at < len(codes) and codes[at] >> 32 < stop:
                if at == 0 or codes[at] != codes[at - 1]:
                    if facts[i, EDGES] < limit:
                        ends[used], ends[used + 1] = members[codes[at] >> 32], members[codes[at] & 0xFFFFFFFF]
                        used, facts[i, EDGES] = used + 2, facts[i, EDGES] + 1
                    else:
                        omitted += 1
                at += 1
    return used, omitted
