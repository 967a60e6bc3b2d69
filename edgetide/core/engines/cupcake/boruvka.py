"""Restores a stage's invariants at once, after its sketches were changed in bulk.

Each tier is one round of Boruvka's algorithm, which starts from what is left of the forest. It takes O(V) for
each busy tier, so it pays after a few updates for each vertex.
"""

from __future__ import annotations

from edgetide.core.engines.cupcake import forest_changes
from edgetide.core.engines.cupcake.edge_index import edge_number, first_tree_edge
from edgetide.core.engines.cupcake.forest_changes import DONE, OUT_OF_TIERS, REPEATED_INSERT, StageState
from edgetide.core.engines.cupcake.node_sketches import sample
from edgetide.core.engines.cupcake.skip_list import WEIGHT, root_of
from edgetide.core.engines.cupcake.tiers import follow, sketches_of
from edgetide.core.engines.sketches.cameo_sketch import EMPTY, NO_SAMPLE
from edgetide.core.runtime.compiled import Array, kernel, unsigned


@kernel
def cut_each(stage: StageState, codes: Array, deletes: Array) -> int:
    """Cuts the tree edges among some updates. They are not listed, since every reader sees the deletes."""
    index = stage.forest.by_code
    at = first_tree_edge(index, codes, 0, len(codes))
    while at < len(codes):
        if not deletes[at]:
            return REPEATED_INSERT
        forest_changes.cut(stage, edge_number(index, codes[at]))
        at = first_tree_edge(index, codes, at + 1, len(codes))
    return DONE


@kernel
def link_each(stage: StageState, links: Array) -> None:
    for link in links:
        forest_changes.link(stage, link.code, link.level)


@kernel
def span(stage: StageState) -> int:
    """Links an edge of each isolated tree, from the lowest tier up. It lists at most 2V changes."""
    held = stage.held
    for place in range(len(held.tiers)):
        is_top, is_open = held.tiers[place].number == held.state[0].top, False
        nodes, sketches = held.nodes[place], sketches_of(held, place)
        follow(held, place)
        for vertex in range(1, len(held.forest) + 1):
            while True:
                root = root_of(nodes, unsigned(vertex))
                if nodes[WEIGHT, root]:
                    is_open = True
                    break
                code = sample(sketches, root, held.state[0].seed)
                is_open |= code != EMPTY
                if code == NO_SAMPLE and is_top:
                    return OUT_OF_TIERS
                if code <= 0:
                    break
                forest_changes.link_sample(stage, place, code)
                follow(held, place)
        if not is_open:
            break
    return DONE
