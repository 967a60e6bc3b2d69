"""Decides from the overlaps which new component takes which old one's id, and moves the vertices.

An old component's heir is the new one that has most of its members. A new component takes the id of the one
that gave it most members, among those whose heir it is. Between equal overlaps, the one with the smallest
vertex id wins. Any other is the Nth, by smallest vertex id, of those of its key that appear in this update.
"""

from __future__ import annotations

from edgetide.core.ids.id_order import is_smaller, rank_id, sort_smallest
from edgetide.core.ids.id_text import StoredIds, key_of, prefetch_id
from edgetide.core.rules.tracking.member_lists import MemberLists, free_number, move_members, take_number
from edgetide.core.rules.tracking.overlaps import NONE, Overlaps, is_shared, touch
from edgetide.core.runtime.compiled import Array, called, inlined, kernel, signed

_AHEAD = 8  # overlaps


@kernel
def inherit(lists: MemberLists, work: Overlaps, ids: StoredIds, born: int, min_size: int) -> None:
    """Ends an update. Only a component of `min_size` or more vertices gets an origin, and is a ring."""
    counts, overlaps, touched, targets = work.counts[0], work.overlaps, work.touched, work.targets
    sources = counts.touched
    for i in range(sources):
        touched[i].heir = NONE
    for i in range(counts.targets):
        targets[i].keeper = targets[i].origin = NONE
    for i in range(counts.overlaps):
        if is_shared(overlaps[i]):
            source, target = touched[overlaps[i].source], targets[overlaps[i].target]
            source.heir = _larger(overlaps, work.rows, ids, source.heir, i)
            if target.size >= min_size:
                target.origin = _larger(overlaps, work.rows, ids, target.origin, i)
    for i in range(sources):
        if touched[i].heir != NONE:
            target = targets[overlaps[touched[i].heir].target]
            target.keeper = _larger(overlaps, work.rows, ids, target.keeper, signed(touched[i].heir))
    _number_targets(lists, work, ids, born)
    for i in range(counts.touched):
        heir = touched[i].heir if i < sources else NONE
        touched[i].heir = 0 if heir == NONE else targets[overlaps[heir].target].number
    for i in range(counts.targets):
        if targets[i].origin != NONE:
            touched[lists.components[targets[i].number].place].origin = overlaps[targets[i].origin].number
    _list_moves(work)
    move_members(lists, work.moves[0][: counts.moves], work.moves[2][: counts.moves])
    for i in range(counts.touched):
        record = touched[i]
        record.growth = lists.components[record.number].size
        record.is_ring, record.was_ring = record.growth >= min_size, record.size_before >= min_size
        if record.growth == 0:
            free_number(lists.components, record.number)


@inlined
def _larger(overlaps: Array, rows: Array, ids: StoredIds, best: int, other: int) -> int:
    if best == NONE:
        return other
    lead = overlaps[best].count + overlaps[best].rest - overlaps[other].count - overlaps[other].rest
    if lead == 0:
        a, b = _smallest(overlaps, rows, ids, signed(best)), _smallest(overlaps, rows, ids, other)
        return best if is_smaller(ids, a, b) else other
    return best if lead > 0 else other


@called
def _smallest(overlaps: Array, rows: Array, ids: StoredIds, index: int) -> int:
    """Returns the slot of the smallest id in an overlap, which is listed in full."""
    overlap = overlaps[index]
    if overlap.smallest == NONE:
        overlap.smallest, row = rows[overlap.last_row, 0], rows[overlap.last_row, 1]
        while row != NONE:
            if is_smaller(ids, signed(rows[row, 0]), signed(overlap.smallest)):
                overlap.smallest = rows[row, 0]
            row = rows[row, 1]
    return signed(overlap.smallest)


@inlined
def _number_targets(lists: MemberLists, work: Overlaps, ids: StoredIds, born: int) -> None:
    """Gives each new component its keeper's number, or else a new number and id."""
    counts, overlaps, targets = work.counts[0], work.overlaps, work.targets
    for i in range(counts.overlaps):
        ahead = overlaps[min(i + _AHEAD, counts.overlaps - 1)]
        if ahead.target != NONE and targets[ahead.target].keeper == NONE:
            row = ahead.last_row
            while row != NONE:
                prefetch_id(ids, work.rows[row, 0])
                row = work.rows[row, 1]
        if overlaps[i].target != NONE and targets[overlaps[i].target].keeper == NONE:
            target, slot = targets[overlaps[i].target], _smallest(overlaps, work.rows, ids, i)
            if is_smaller(ids, slot, signed(target.sample)):
                target.sample = slot
    created = 0
    for i in range(counts.targets):
        if targets[i].keeper == NONE:
            rank_id(ids, work.ranked[created], targets[i].sample, key_of(ids, targets[i].sample), i)
            created += 1
        else:
            targets[i].number = overlaps[targets[i].keeper].number
    sort_smallest(ids, work.ranked[:created], created)
    counts.created, ordinal = created, 0
    for i in range(created):
        row = work.ranked[i]
        ordinal = ordinal + 1 if i and row.group == work.ranked[i - 1].group else 1
        number = targets[row.payload].number = take_number(lists.components)
        component = lists.components[number]
        component.born, component.ordinal, component.key = born, ordinal, row.group
        touch(lists, work, number)


@inlined
def _list_moves(work: Overlaps) -> None:
    """Lists the vertices that join the graph, and then those that leave each old component."""
    counts, overlaps, touched, moves = work.counts[0], work.overlaps, work.touched, work.moves
    counts.moves = joined = 0
    for i in range(counts.overlaps):
        overlap = overlaps[i]
        overlap.new_number = 0 if overlap.target == NONE else work.targets[overlap.target].number
        if overlap.source == NONE:
            counts.moves += overlap.count
        elif overlap.new_number != overlap.number:
            touched[overlap.source].moves += overlap.count
    for i in range(counts.touched):
        counts.moves = touched[i].first_move = counts.moves + touched[i].moves
    for i in range(counts.overlaps):
        overlap = overlaps[i]
        if overlap.new_number == overlap.number:
            continue
        if overlap.source == NONE:
            at, joined = joined, joined + overlap.count
        else:
            at = touched[overlap.source].first_move = touched[overlap.source].first_move - overlap.count
        row = overlap.last_row
        while row != NONE:
            moves[0, at], moves[1, at], moves[2, at] = work.rows[row, 0], overlap.number, overlap.new_number
            at, row = at + 1, work.rows[row, 1]
