"""Derives the dimensions and memory use of CUPCaKE's tiers."""

from __future__ import annotations

import math
from typing import NamedTuple

from edgetide.core.engines.cupcake.euler_tour import reduced_fan_out, upper_nodes
from edgetide.core.engines.cupcake.node_sketches import HEAD_WORDS
from edgetide.core.engines.cupcake.skip_list import FIELDS
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.sketches.cameo_sketch import sketch_words
from edgetide.core.runtime.huge_pages import PAGE

BATCH, BULK_BATCH = 1 << 14, 1 << 17  # the most updates that the tiers are given at once
SPARE_TIERS = 20  # beyond log2 V, where none can be added; each divides the chance of running out by 3
MORE_TIERS = 2  # are added whenever they run out, up to the option's limit
_FIRST_SPARE_TIERS, _MOST_TIERS = 4, 200  # beyond log3 V, where more can be added
_FOREST_BYTES = 330  # for each vertex, on each rank: the top forest, and the nodes that tours start from


class CupcakeShape(NamedTuple):
    """The dimensions of one set of tiers."""

    vertices: int
    tiers: int
    seed: int
    fan_out: float

    @classmethod
    def of(cls, vertices: int, tiers: int | None = None, seed: int = 0) -> CupcakeShape:
        default_tiers = (vertices - 1).bit_length() + SPARE_TIERS
        return cls(vertices, tiers or default_tiers, seed, reduced_fan_out(vertices))

    @classmethod
    def to_grow(cls, options: DynamicOptions, vertices: int, extra: int = 0) -> CupcakeShape:
        """Returns a shape with the tiers that are likely to do, and `extra` more, if more can be added."""
        likely = min(busy_tiers(vertices) + extra, options.tiers or _MOST_TIERS)
        return cls.of(vertices, options.tiers if options.well_formed else likely, options.seed)

    @property
    def words(self) -> int:
        return sketch_words(self.vertices)

    @property
    def sketches(self) -> int:
        """The most sketches that a tier can need."""
        return 1 + self.vertices + upper_nodes(self.vertices, self.fan_out)

    def bytes_needed(self, ranks: int = 1) -> int:
        """Estimates the memory of all ranks. A tier that is never consulted has only its vertices' heads."""
        head, sums = 8 * min(self.words, HEAD_WORDS) + 4, 3 / (self.fan_out - 1)
        tours = sums * 8 * self.words + (3 + sums) * 4 * len(FIELDS)
        busy = min(self.tiers, busy_tiers(self.vertices))
        unused = min(PAGE, (self.sketches - self.vertices) * head)  # the rest of a tier's last huge page
        each = self.tiers * head + busy * tours + ranks * _FOREST_BYTES
        return int(self.vertices * each + self.tiers * unused)


def busy_tiers(vertices: int) -> int:
    return math.ceil(math.log(vertices, 3)) + _FIRST_SPARE_TIERS
