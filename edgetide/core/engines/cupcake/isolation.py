"""The tiers' part of algorithm 3.1 and section 4.3: they find isolated trees, and speculate.

A tree is isolated if its weight is 0 and its sketch gives an edge. The search for one ends at the
first tier where no edge leaves the tree, so the tiers above that are not consulted.
"""

from __future__ import annotations

from edgetide.core.algorithms.edge_codes import ends_of
from edgetide.core.engines.cupcake.node_sketches import sample
from edgetide.core.engines.cupcake.skip_list import WEIGHT, root_of
from edgetide.core.engines.cupcake.tiers import Tiers, follow, seek, sketches_of, toggle_block
from edgetide.core.engines.sketches.cameo_sketch import EMPTY
from edgetide.core.runtime.compiled import inlined


@inlined
def find_isolated(held: Tiers, lowest: int, position: int) -> tuple[int, int]:
    """Returns the lowest place where an end of the last update has an isolated tree, and its sample or 0.

    In the top tier any edge that leaves is a fault, so there a failed sample is returned too.
    """
    state = held.state[0]
    end, other = ends_of(held.updates[position - 1].code)
    open_ends = 3  # a bit for each end whose component may still have an edge leaving it
    for place in range(lowest, len(held.tiers)):
        follow(held, place)
        for bit in range(1, 3):
            root = root_of(held.nodes[place], end if bit == 1 else other)
            if open_ends & bit and held.nodes[place, WEIGHT, root] == 0:
                seek(held, place, position)
                code = sample(sketches_of(held, place), root, state.seed)
                if code == EMPTY:
                    open_ends ^= bit
                elif code > 0 or held.tiers[place].number == state.top:
                    return place, code
        if not open_ends:
            break
    return 0, 0


@inlined
def speculate(held: Tiers, start: int, stop: int) -> int:
    """Toggles updates, assuming that none isolates a tree. Returns the first that may, or `stop`.

    Ends that share a tree in one tier do so in all above it, which then have nothing to check.
    """
    for place in range(len(held.tiers)):
        if start >= stop:
            break
        follow(held, place)
        seek(held, place, start)
        tier, first_apart = held.tiers[place], stop
        while tier.toggled < stop:
            apart, isolated = toggle_block(held, place, tier.toggled, stop)
            first_apart, stop = (
                min(first_apart, apart),
                apart if tier.number == held.state[0].top else isolated,
            )
        start = first_apart
    return stop
