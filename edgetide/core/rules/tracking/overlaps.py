"""Intersects the previous evaluation's components with the current ones, at a cost that follows the change.

If an old and a new component overlap and differ, the overlap holds an end of an added or removed edge. So
listing the touched vertices reveals every overlap that matters. An old and a new component that are each the
other's largest partner are not listed further; of any other two, the smaller is. The size of the partners'
overlap then follows by subtraction from the old one's size, so a giant component is never traversed.

An added vertex is in an overlap with no old component, and a removed one in an overlap with no new one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.ids.id_order import RANKED
from edgetide.core.rules.tracking.member_lists import MemberLists
from edgetide.core.runtime.compiled import (
    AHEAD,
    Array,
    grown,
    inlined,
    kernel,
    mix,
    prefetch,
    signed,
    unsigned,
)

NONE = -1


def _words(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int32) for name in names])


_COUNTS = _words("listed", "overlaps", "touched", "targets", "moves", "created", "mask")
# `count` vertices are listed, from `last_row` back, and `rest` are not. `smallest` is a slot, once known.
_OVERLAP = _words(
    "number", "label", "new_number", "source", "target", "count", "rest", "last_row", "smallest"
)
# A new component. `sample` is one of its slots, and `partner`, `keeper` and `origin` are overlaps.
_TARGET = _words("label", "sample", "size", "listed", "partner", "rival", "keeper", "origin", "number")
TOUCHED = _words(
    *("number", "size_before", "listed", "partner", "rival"),
    *("heir", "origin", "first_move", "moves", "is_ring", "was_ring", "growth"),
)
"""An old component, or one that has just been created. After an update, `heir` numbers the one that has
most of its old members, `origin` the one that gave it most, and `moves` counts the members that left."""


class Overlaps(NamedTuple):
    """The working arrays of one update."""

    counts: Array
    tables: Array  # two hash tables, of overlaps and of targets, whose items are an index + 1
    overlaps: Array
    touched: Array
    targets: Array
    ranked: Array
    rows: Array  # for each listed vertex: its slot, and the row before it in its overlap
    moves: Array  # three rows: the slots that move, by their old component, and the old and the new numbers

    @classmethod
    def of(cls, vertices: int) -> Overlaps:
        """Returns arrays for so many touched vertices. The pages that are not used take no memory."""
        return cls(
            np.zeros(1, _COUNTS),
            np.empty((2, 2 << vertices.bit_length()), np.int32),
            np.empty(vertices, _OVERLAP),
            np.empty(2 * vertices, TOUCHED),
            np.empty(vertices, _TARGET),
            np.empty(vertices, RANKED),
            np.empty((vertices, 2), np.int32),
            np.empty((3, vertices), np.int32),
        )

    def with_rows(self, count: int) -> Overlaps:
        if count <= len(self.rows):
            return self
        rows = grown(self.rows, count)
        return self._replace(rows=rows, moves=np.empty((3, len(rows)), np.int32))


@kernel
def list_vertices(lists: MemberLists, work: Overlaps, slots: Array, labels: Array, is_first: bool) -> int:
    """Adds distinct vertices to their overlaps, and returns the number of new components.

    It overwrites `slots` and `labels`.
    """
    count = 0
    for i in range(len(slots)):
        prefetch(lists.owners, slots[unsigned(min(i + AHEAD, len(slots) - 1))] + 1)
        slots[unsigned(count)], labels[unsigned(count)] = slots[i], max(labels[i], NONE)
        count += (lists.owners[unsigned(slots[i] + 1)] > 0) | (labels[i] >= 0)
    slots, labels = slots[:count], labels[:count]
    counts, overlaps, table = work.counts[0], work.overlaps, work.tables[0]
    if is_first:
        counts.listed = counts.overlaps = counts.touched = counts.targets = 0
        counts.mask = 1
        while counts.mask < 2 * len(slots):
            counts.mask = 2 * counts.mask + 1
        for at in range(counts.mask + 1):
            table[at] = work.tables[1, at] = 0
    for i in range(len(slots)):
        _prefetch_overlap(lists, work, slots, labels, i)
        number, label = lists.owners[unsigned(slots[i] + 1)], labels[i]
        at = _home(work, number, label)
        while table[at] and (
            overlaps[table[at] - 1].number != number or overlaps[table[at] - 1].label != label
        ):
            at = (at + 1) & counts.mask
        if not table[at]:
            if not is_first:
                raise AssertionError("a component has changed, but none of its vertices was touched")
            overlap = overlaps[counts.overlaps]
            overlap.number, overlap.label, overlap.count = number, label, 0
            overlap.last_row = overlap.smallest = NONE
            overlap.source = _source(lists, work, number) if number else NONE
            overlap.target = _target(work, label, slots[i]) if label != NONE else NONE
            counts.overlaps = table[at] = counts.overlaps + 1
        overlap = overlaps[table[at] - 1]
        work.rows[counts.listed, 0], work.rows[counts.listed, 1] = slots[i], overlap.last_row
        overlap.last_row = counts.listed
        overlap.count += 1
        counts.listed += 1
    return counts.targets


@inlined
def _home(work: Overlaps, number: int, label: int) -> int:
    return unsigned(mix(signed(number) << 32 | label + 1) & work.counts[0].mask)


@inlined
def _prefetch_overlap(lists: MemberLists, work: Overlaps, slots: Array, labels: Array, i: int) -> None:
    """Starts each of the three reads that lead to an overlap, for vertices at three distances ahead."""
    if i + AHEAD < len(slots):
        far, near = unsigned(i + AHEAD // 2), unsigned(i + AHEAD // 4)
        prefetch(lists.owners, slots[unsigned(i + AHEAD)] + 1)
        number = lists.owners[unsigned(slots[far] + 1)]
        prefetch(lists.components, number)
        prefetch(work.tables, _home(work, number, labels[far]))
        prefetch(work.tables, work.tables.shape[1] + (mix(labels[far]) & work.counts[0].mask))
        home = _home(work, lists.owners[unsigned(slots[near] + 1)], labels[near])
        prefetch(work.overlaps, work.tables[0, home] - 1)


@inlined
def touch(lists: MemberLists, work: Overlaps, number: int) -> int:
    counts, component = work.counts[0], lists.components[number]
    record, component.place = work.touched[counts.touched], counts.touched
    record.number, record.size_before, record.moves, record.origin = number, component.size, 0, 0
    counts.touched += 1
    return component.place


@inlined
def _source(lists: MemberLists, work: Overlaps, number: int) -> int:
    place = lists.components[number].place
    if place < work.counts[0].touched and work.touched[place].number == number:
        return place
    return touch(lists, work, number)


@inlined
def _target(work: Overlaps, label: int, slot: int) -> int:
    counts, table = work.counts[0], work.tables[1]
    at = mix(label) & counts.mask
    while table[at] and work.targets[table[at] - 1].label != label:
        at = (at + 1) & counts.mask
    if not table[at]:
        target = work.targets[counts.targets]
        target.label, target.sample, target.size = label, slot, 0
        counts.targets = table[at] = counts.targets + 1
    return table[at] - 1


@inlined
def is_shared(overlap: np.record) -> bool:
    return overlap.source != NONE and overlap.target != NONE


@kernel
def find_unlisted(work: Overlaps, numbers: Array, samples: Array) -> tuple[int, int]:
    """Finds the old components, and a slot of each new one, that are yet to be listed. Returns how many.

    A target's `size` must be set, unless all its vertices are listed. When there are none, each overlap is
    listed in full, unless it is larger than every other in both of its components.
    """
    counts, sources, targets = work.counts[0], work.touched, work.targets
    _find_partners(work)
    old = new = 0
    for i in range(counts.overlaps):
        overlap = work.overlaps[i]
        if not is_shared(overlap):
            continue
        source, target = sources[overlap.source], targets[overlap.target]
        if source.partner == i and target.partner == i:
            overlap.rest = source.size_before - source.listed
            continue
        source.rival, target.rival = max(source.rival, overlap.count), max(target.rival, overlap.count)
        if source.listed == source.size_before or target.listed == target.size:
            continue
        if source.size_before <= target.size:
            numbers[old], source.listed = source.number, source.size_before
            old += 1
        else:
            samples[new], target.listed = target.sample, target.size
            new += 1
    for i in range(0 if old or new else counts.overlaps):
        overlap = work.overlaps[i]
        if overlap.rest:
            rival = max(sources[overlap.source].rival, targets[overlap.target].rival)
            if overlap.count + overlap.rest <= rival:
                numbers[old] = overlap.number
                old += 1
    return old, new


@inlined
def _find_partners(work: Overlaps) -> None:
    """Counts each component's listed vertices, and finds its overlap with the other side's largest."""
    counts, overlaps, sources, targets = work.counts[0], work.overlaps, work.touched, work.targets
    for i in range(counts.touched):
        sources[i].listed, sources[i].rival, sources[i].partner = 0, 0, NONE
    for i in range(counts.targets):
        targets[i].listed, targets[i].rival, targets[i].partner = 0, 0, NONE
    for i in range(counts.overlaps):
        overlap = overlaps[i]
        overlap.rest = 0
        if overlap.source != NONE:
            sources[overlap.source].listed += overlap.count
        if overlap.target != NONE:
            target = targets[overlap.target]
            target.listed += overlap.count
            target.size = max(target.size, target.listed)
    for i in range(counts.overlaps):
        if is_shared(overlaps[i]):
            source, target = sources[overlaps[i].source], targets[overlaps[i].target]
            if source.partner == NONE or target.size > targets[overlaps[source.partner].target].size:
                source.partner = i
            best = sources[overlaps[target.partner].source].size_before if target.partner != NONE else 0
            if source.size_before > best:
                target.partner = i
