"""Gibb's sequential update (algorithm A.1), the baseline for tests and benchmarks.

Every tier takes every update and every change of the forest at once, and both ends are sampled in each.
It chooses the same edges as the parallel algorithm does.
"""

from __future__ import annotations

from edgetide.core.algorithms.edge_codes import ends_of
from edgetide.core.engines.cupcake import top_tier
from edgetide.core.engines.cupcake.cutset import change_forest, refresh
from edgetide.core.engines.cupcake.edge_index import edge_number
from edgetide.core.engines.cupcake.forest_changes import DONE, OUT_OF_TIERS
from edgetide.core.engines.cupcake.node_sketches import sample, toggle, words_of
from edgetide.core.engines.cupcake.skip_list import PARENT, WEIGHT, root_of
from edgetide.core.engines.cupcake.tiers import Tiers, follow, sketches_of
from edgetide.core.engines.cupcake.top_tier import TopForest
from edgetide.core.engines.sketches.cameo_sketch import EMPTY, NO_SAMPLE, bucket_of, checksum
from edgetide.core.runtime.compiled import Array, inlined, kernel


@kernel
def run_sequentially(forest: TopForest, held: Tiers, codes: Array) -> int:
    for tier in range(len(held.tiers)):
        follow(held, tier)  # which sets up a new tier
    for code in codes:
        if not _update(forest, held, code):
            return OUT_OF_TIERS
    return DONE


@inlined
def _update(forest: TopForest, held: Tiers, code: int) -> bool:
    seed, top, (src, dst) = held.state[0].seed, held.state[0].top, ends_of(code)
    check = checksum(code, seed)
    for tier in range(top + 1):
        nodes, sketches, a, b = held.nodes[tier], sketches_of(held, tier), src, dst
        bucket = bucket_of(check, held.tiers[tier].multiplier, words_of(sketches))
        while a != b:
            toggle(sketches, a, bucket, code, check)
            toggle(sketches, b, bucket, code, check)
            a, b = nodes[PARENT, a], nodes[PARENT, b]
    _cut(forest, held.nodes, edge_number(forest.by_code, code))
    for tier in range(top + 1):
        nodes, sketches = held.nodes[tier], sketches_of(held, tier)
        for end in (src, dst):
            while True:
                root = root_of(nodes, end)
                refresh(nodes, sketches, root)
                found = sample(sketches, root, seed)
                if found == NO_SAMPLE and tier == top:
                    return False
                if found in (EMPTY, NO_SAMPLE) or nodes[WEIGHT, root]:
                    break
                _cut(forest, held.nodes, top_tier.cycle_edge(forest, found))
                _change_all_tiers(forest, held.nodes, top_tier.link(forest, found, min(tier + 1, top)), 1)
    return True


@inlined
def _cut(forest: TopForest, nodes: Array, number: int) -> None:
    if number:
        _change_all_tiers(forest, nodes, number, -1)
        top_tier.cut(forest, number)


@inlined
def _change_all_tiers(forest: TopForest, nodes: Array, number: int, sign: int) -> None:
    edge = forest.edges[number]
    for tier in range(len(nodes)):
        change_forest(nodes[tier], tier, number, edge.src, edge.dst, sign * edge.level)
