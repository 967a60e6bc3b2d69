"""Estimates memory and checkpoint sizes from a graph's size, assuming uniformly spread edges."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from edgetide.core.engines.contracts import dynamic_engine
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.registry import DYNAMIC_ENGINES
from edgetide.core.ids.id_table import bytes_for_ids
from edgetide.core.runtime.errors import UsageError

# Bytes, fitted to `make bench PARTS=plan`.
_BIC_SLOT, _BIC_EDGE = 100, 13
_ROLLBACK_SLOT, _ROLLBACK_EDGE = 46, 15
_DND_EDGE = 30
_STINGER_DEGREE = 300  # beyond it, the scan of a vertex at each update makes stinger the slowest engine


class Estimate(NamedTuple):
    """The estimated sizes for one engine, in bytes."""

    options: str  # as typed after --engine
    memory: int
    checkpoint: int


def dynamic_estimates(vertices: int, edges: int, id_bytes: int, k: int | None = None) -> list[Estimate]:
    """Estimates each usable dynamic engine, fastest first. A checkpoint is a snapshot and a log as long."""
    plain = [DynamicOptions.of(name, max_vertices=vertices, k=k) for name in DYNAMIC_ENGINES]
    sized = [options for options in plain if dynamic_engine(options.engine).is_sized_in_advance]
    estimates = []
    for options in plain + [replace(options, well_formed=True) for options in sized]:
        engine = dynamic_engine(options.engine)
        try:
            engine.check(options, here=False)
        except UsageError:
            continue
        memory = bytes_for_ids(vertices, id_bytes) + engine.bytes_needed(options, vertices, edges)
        snapshot = vertices * (16 + id_bytes) + engine.snapshot_bytes(options, vertices, edges)
        flags = options.engine + " --well-formed" * options.well_formed
        estimates.append(Estimate(flags, memory, 2 * snapshot))
    is_dense = 2 * edges > _STINGER_DEGREE * vertices
    return sorted(estimates, key=lambda estimate: is_dense and estimate.options == "stinger")


def window_estimates(vertices: int, edges: int, id_bytes: int) -> list[Estimate]:
    """Estimates each window engine, for `edges` in one window that are drawn from `vertices` in all."""
    present = math.ceil(vertices * -math.expm1(-2 * edges / vertices))
    slots = min(vertices, 2 * present)  # unused ids are freed once the table has doubled
    ids, checkpoint = bytes_for_ids(slots, id_bytes), edges * (24 + 2 * id_bytes)
    dnd = dynamic_engine("dnd").bytes_needed(DynamicOptions(), slots, min(edges, slots * (slots - 1) // 2))
    return [
        Estimate("rollback", ids + _ROLLBACK_SLOT * slots + _ROLLBACK_EDGE * edges, checkpoint),
        Estimate("bic", ids + _BIC_SLOT * slots + _BIC_EDGE * edges, checkpoint),
        Estimate("dnd", ids + dnd + _DND_EDGE * edges, checkpoint),
    ]
