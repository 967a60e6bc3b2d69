"""Links and cuts edges in a stage's forest and in its tiers' log, and lists the changes for the next stage.

A listed change is a link at `level`, or a cut if that is 0. A link is listed before the cut that makes way
for it, so a reader's copy of the forest never splits in between.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edgetide.core.algorithms.edge_codes import edge_code, ends_of
from edgetide.core.engines.cupcake import top_tier
from edgetide.core.engines.cupcake.tiers import Tiers, record
from edgetide.core.engines.cupcake.top_tier import TopForest
from edgetide.core.runtime.compiled import Array, called, inlined

FOREST_CHANGE = np.dtype([(name, np.int64) for name in ("update", "code", "level")])
PROGRESS = np.dtype(
    [
        ("update", np.int64),  # the next one of the batch
        ("taken", np.int64),  # of the changes from the stage below
        ("listed", np.int64),  # of this stage's changes
        ("length", np.int64),  # of the next speculation
        ("rounds", np.int64),
        ("failures", np.int64),
    ]
)
DONE, OUT_OF_TIERS, REPEATED_INSERT, LIST_IS_FULL = range(4)


class StageState(NamedTuple):
    """The arrays of a stage. `changes` is where it lists what it does to its forest."""

    forest: TopForest
    held: Tiers
    progress: Array
    changes: Array


@called
def link(stage: StageState, code: int, level: int) -> None:
    """Links an edge, and cuts the one of the highest level on any cycle that it closes."""
    number = top_tier.cycle_edge(stage.forest, code)
    replaced = cut(stage, number) if number else code
    src, dst = ends_of(code)
    record(stage.held, top_tier.link(stage.forest, code, level), src, dst, level)
    list_change(stage, code, level)
    if replaced != code:  # or else the edge has only moved to a lower level
        list_change(stage, replaced, 0)


@inlined
def cut(stage: StageState, number: int) -> int:
    """Cuts an edge, and returns its code. The caller lists the change."""
    edge = stage.forest.edges[number]
    record(stage.held, number, edge.src, edge.dst, -edge.level)
    top_tier.cut(stage.forest, number)
    return edge_code(edge.src, edge.dst)


@inlined
def link_sample(stage: StageState, place: int, code: int) -> None:
    """Links an edge that a tier has sampled. One from the top tier shows that the tiers nearly fell short."""
    link(stage, code, min(stage.held.tiers[place].number + 1, stage.held.state[0].top))


@inlined
def list_change(stage: StageState, code: int, level: int) -> None:
    progress = stage.progress[0]
    change = stage.changes[progress.listed]
    change.update, change.code, change.level = progress.update, code, level
    progress.listed += 1
