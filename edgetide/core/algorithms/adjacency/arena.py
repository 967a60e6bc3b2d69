"""Makes room in the arena of `neighbour_sets.py`: closes its gaps, and grows it in place."""

from __future__ import annotations

import math
from collections.abc import Callable

from edgetide.core.algorithms.adjacency import neighbour_sets
from edgetide.core.runtime.budget import MemoryAccount
from edgetide.core.runtime.compiled import Array
from edgetide.core.runtime.growable_array import GrowableArray

# The free words for each live one, after a compaction. A bitmap seldom moves, and so needs few.
_SLACK, _BITMAP_SLACK = 1 / 2, 1 / 16


class Arena(GrowableArray):
    """An arena whose bytes count as one part of a graph's memory."""

    def __init__(self, account: MemoryAccount, part: str) -> None:
        super().__init__()
        self._account, self._part = account, part

    def make_room(self, heads: Array, space: Array, words: int) -> Array:
        """Returns the arena, with at least so many free words. Any older view of it is invalid."""
        neighbour_sets.compact(heads, self.words, space)
        _, live, in_bitmaps, _ = space[0].item()
        size = int(live + _SLACK * (live - in_bitmaps) + _BITMAP_SLACK * in_bitmaps) + 2 * words + 1024
        if size > len(self.words):
            self._account.reserve(self._part, 4 * size)
            self.grow(size)
        return self.words


def expected_bytes(mean_degree: float, vertices: int) -> float:
    """Returns the mean bytes of a vertex's neighbours among `vertices`, for Poisson degrees of at least 1."""

    def cost(degree: int) -> float:
        capacity = neighbour_sets.capacity_for(degree, vertices)
        return (
            4
            * (neighbour_sets.HEADER + abs(capacity))
            * (1 + (_BITMAP_SLACK if capacity < 0 else _SLACK) / 2)
        )

    return expected_over_degrees(cost, mean_degree)


def expected_over_degrees(cost: Callable[[int], float], mean: float) -> float:
    """Returns the mean cost of a vertex, when degrees are Poisson and at least 1."""
    spread = math.ceil(6 * math.sqrt(mean)) + 1
    degrees = range(max(1, int(mean) - spread), int(mean) + spread + 1, 1 + spread // 100)
    weights = [math.exp(degree * math.log(mean) - mean - math.lgamma(degree + 1)) for degree in degrees]
    return sum(weight * cost(degree) for weight, degree in zip(weights, degrees, strict=True)) / sum(weights)
