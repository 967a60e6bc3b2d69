"""The parallel update (algorithm 3.1) with speculative buffering (section 4.3), on the tiers of one stage.

A speculation ends before the delete of a tree edge, and before an update for which the stage below has linked
an edge. Both are known in advance. It is twice as long after each success, and half as long after a failure.
"""

from __future__ import annotations

from edgetide.core.engines.cupcake import forest_changes
from edgetide.core.engines.cupcake.edge_index import edge_number, first_tree_edge
from edgetide.core.engines.cupcake.forest_changes import (
    DONE,
    LIST_IS_FULL,
    OUT_OF_TIERS,
    REPEATED_INSERT,
    StageState,
)
from edgetide.core.engines.cupcake.isolation import find_isolated, speculate
from edgetide.core.engines.cupcake.shape import BATCH
from edgetide.core.engines.sketches.cameo_sketch import NO_SAMPLE
from edgetide.core.runtime.compiled import Array, inlined, kernel

_CHANGES_A_TIER = 8  # twice the most of one update: a link and a cut for each of its ends


@kernel
def run(stage: StageState, codes: Array, deletes: Array, below: Array) -> int:
    """Applies the batch that the tiers have loaded, from `progress` on. `below` holds only links."""
    progress, base, index = stage.progress[0], stage.held.state[0].base, stage.forest.by_code
    while progress.update < len(codes):
        if progress.listed + _CHANGES_A_TIER * (stage.held.state[0].top + 2) > len(stage.changes):
            return LIST_IS_FULL
        start, linked = progress.update, below[progress.taken].update if progress.taken < len(below) else -1
        limit = min(start + progress.length, len(codes) if linked < 0 else linked)
        stop = first_tree_edge(index, codes, start, limit)
        progress.update = speculate(stage.held, base + start, base + stop) - base
        progress.rounds += 1
        if progress.update < stop:
            progress.length, progress.failures = max(progress.length // 2, 2), progress.failures + 1
        elif stop - start == progress.length:
            progress.length = min(2 * progress.length, BATCH)
        if progress.update < limit or progress.update == linked:
            status = _settle(stage, codes[progress.update], deletes[progress.update], below)
            if status != DONE:
                return status
            progress.update += 1
    return DONE


@inlined
def _settle(stage: StageState, code: int, is_delete: bool, below: Array) -> int:
    """Restores the invariants after an update that may change the forest."""
    progress, number = stage.progress[0], edge_number(stage.forest.by_code, code)
    if number:
        if not is_delete:
            return REPEATED_INSERT
        forest_changes.cut(stage, number)
    while progress.taken < len(below) and below[progress.taken].update == progress.update:
        forest_changes.link(stage, below[progress.taken].code, below[progress.taken].level)
        progress.taken += 1
    place, position = 0, stage.held.state[0].base + progress.update + 1
    while True:
        place, found = find_isolated(stage.held, place, position)
        if found == NO_SAMPLE or progress.listed + 3 > len(stage.changes):
            return OUT_OF_TIERS
        if not found:
            break
        forest_changes.link_sample(stage, place, found)
    if number:
        forest_changes.list_change(stage, code, 0)
    return DONE
