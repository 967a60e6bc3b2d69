"""Holds the tiers of one stage, and updates each lazily.

A tier does work only when it is consulted. Each has a cursor into the updates, which toggles move either way,
and one into the log of the forest's changes. Most tiers fall behind: they take their toggles in bulk, and
rebuild their tours if they are needed after the log has wrapped around. They all begin that far behind, so a
tier that is never consulted has no tours and no sums, and their memory is never touched.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgetide.core.engines.cupcake import euler_tour
from edgetide.core.engines.cupcake.cutset import (
    CLIMB,
    UPDATE,
    change_forest,
    refresh_if_weightless,
    toggle_paths,
    toggle_vertices,
)
from edgetide.core.engines.cupcake.euler_tour import TREE_EDGE
from edgetide.core.engines.cupcake.node_sketches import HEAD_WORDS, NodeSketches, write_whole
from edgetide.core.engines.cupcake.shape import BATCH, BULK_BATCH, CupcakeShape
from edgetide.core.engines.cupcake.skip_list import HEIGHT, NEXT, PARENT, WEIGHT
from edgetide.core.engines.sketches.cameo_sketch import checksum
from edgetide.core.runtime.compiled import Array, aligned_zeros, called, inlined, kernel
from edgetide.core.runtime.huge_pages import huge_zeros
from edgetide.core.runtime.two_threads import run_both

TIER = np.dtype(
    [
        ("number", np.int64),
        ("multiplier", np.int64),
        ("toggled", np.int64),  # how many of the buffered updates its sketches hold
        ("followed", np.int64),  # how many changes of the forest its tours hold
    ]
)
CHANGE = np.dtype([("edge", np.uint32), *TREE_EDGE.descr], align=True)  # a cut has a negative level
STATE = np.dtype([(name, np.int64) for name in ("seed", "top", "changes", "base", "buffered")])
_BLOCK = 256


class Tiers(NamedTuple):
    """The state of some tiers. `tiers`, `nodes` and `sketches` have an item for each, lowest first."""

    state: Array
    tiers: Array
    nodes: Array
    sketches: NodeSketches
    forest: Array  # the edges of the stage's `TopForest`
    log: Array  # a circular buffer of the forest's changes
    updates: Array  # the current batch begins at `base`
    lone: Array  # the nodes of an edgeless forest, from which tours are rebuilt
    scratch: Array
    climbs: Array

    @classmethod
    def of(cls, shape: CupcakeShape, numbers: Sequence[int], forest: Array) -> Tiers:
        lone = euler_tour.lone_vertices(shape.vertices, shape.fan_out)
        state, tiers = np.zeros(1, STATE), np.zeros(len(numbers), TIER)
        state["seed"], state["top"] = _derived_seed(shape.seed, "checksum"), shape.tiers - 1
        tiers["number"] = numbers
        tiers["multiplier"] = [_derived_seed(shape.seed, number) | 1 for number in numbers]
        log = np.zeros(1 << max(3, shape.vertices.bit_length() - 5), CHANGE)
        state["changes"] = len(log) + 1
        rows, width = (len(numbers), shape.sketches), min(shape.words, HEAD_WORDS)
        sketches = NodeSketches(
            aligned_zeros((*rows, width)),
            np.zeros((*rows, shape.words - width), np.int64),  # not on huge pages, since few are written
            *np.zeros((2, *rows), np.uint32),
        )
        return cls(
            state,
            tiers,
            huge_zeros(len(numbers) * lone.size, np.uint32).reshape(-1, *lone.shape),
            sketches,
            forest,
            log,
            np.zeros(BULK_BATCH, UPDATE),
            lone,
            np.zeros(lone.shape[1], np.uint32),
            np.zeros(_BLOCK, CLIMB),
        )

    def load(self, codes: Array) -> None:
        """Appends a batch to the buffer. The previous batch must be finished."""
        if self.state["buffered"][0] + len(codes) > len(self.updates):
            self.flush()
        _load(self.state, self.updates, codes)

    def fall_behind(self) -> None:
        """Drops all tours and sums until they are next consulted. Meanwhile toggles reach only vertices."""
        self.state["changes"] += len(self.log) + 1

    def flush(self) -> None:
        """Applies all buffered updates to every tier, on two threads if many. Tiers share only scratch."""
        other, is_long = self._replace(climbs=self.climbs.copy()), self.state["buffered"][0] > BATCH
        run_both(lambda: _catch_up(self, 0), lambda: _catch_up(other, 1), is_long)
        _empty_buffer(self)

    def read(self, place: int, start: int, stop: int) -> Array:
        """Returns one tier's whole sketches for a range of vertices, with every update applied."""
        self.flush()
        heads, tails, tail_of, _ = (array[place] for array in self.sketches)
        return np.hstack([heads[start:stop], tails[tail_of[start:stop]]])

    def write(self, place: int, start: int, rows: Array) -> None:
        write_whole(NodeSketches(*(array[place] for array in self.sketches)), start, rows)


def _derived_seed(seed: int, purpose: object) -> int:
    """Derives a seed for one purpose. Stored sketches depend on this recipe, so it must never change."""
    digest = hashlib.blake2b(f"{seed} {purpose}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


@inlined
def sketches_of(held: Tiers, place: int) -> NodeSketches:
    heads, tails, tail_of, spare = held.sketches
    return NodeSketches(heads[place], tails[place], tail_of[place], spare[place])


@kernel
def _load(states: Array, updates: Array, codes: Array) -> None:
    state = states[0]
    state.base = state.buffered
    state.buffered += len(codes)
    for i in range(len(codes)):
        update = updates[state.base + i]
        update.code, update.check = codes[i], checksum(codes[i], state.seed)


@kernel
def _catch_up(held: Tiers, first: int) -> None:
    """Applies all buffered updates to every second tier, from `first` on."""
    for place in range(first, len(held.tiers), 2):
        seek(held, place, held.state[0].buffered)


@kernel
def _empty_buffer(held: Tiers) -> None:
    for tier in held.tiers:
        tier.toggled = 0
    held.state[0].base = held.state[0].buffered = 0


@inlined
def record(held: Tiers, edge: int, src: int, dst: int, level: int) -> None:
    """Logs the link of an edge or, at a negative level, its cut."""
    change = held.log[held.state[0].changes % len(held.log)]
    change.edge, change.src, change.dst, change.level = edge, src, dst, level
    held.state[0].changes += 1


@called
def follow(held: Tiers, place: int) -> None:
    """Updates a tier's tours from the log, and refreshes the sums of its trees of weight 0."""
    tier, nodes, sketches = held.tiers[place], held.nodes[place], sketches_of(held, place)
    changes = held.state[0].changes
    if changes - tier.followed <= len(held.log):
        for serial in range(tier.followed, changes):
            change = held.log[serial % len(held.log)]
            change_forest(nodes, tier.number, change.edge, change.src, change.dst, change.level)
        for serial in range(tier.followed, changes):
            change = held.log[serial % len(held.log)]
            if abs(change.level) <= tier.number + 1:
                refresh_if_weightless(nodes, sketches, change.src)
                refresh_if_weightless(nodes, sketches, change.dst)
    else:
        for field in (PARENT, NEXT, WEIGHT, HEIGHT):
            for node in range(nodes.shape[1]):
                nodes[field, node] = held.lone[field, node]
        for edge in held.forest:
            if edge.level == tier.number + 1:
                nodes[WEIGHT, edge.src] += 1
                nodes[WEIGHT, edge.dst] += 1
        euler_tour.link_all(nodes, held.forest, tier.number, held.scratch)
        for vertex in range(1, len(held.forest) + 1):
            refresh_if_weightless(nodes, sketches, vertex)
    tier.followed = changes


@called
def seek(held: Tiers, place: int, target: int) -> None:
    """Toggles updates into or out of a tier's sketches, until they hold the first `target` updates."""
    tier = held.tiers[place]
    start, stop = min(tier.toggled, target), max(tier.toggled, target)
    if held.state[0].changes - tier.followed > len(held.log):
        toggle_vertices(sketches_of(held, place), held.updates[start:stop], tier.multiplier)
    else:
        for first in range(start, stop, _BLOCK):
            toggle_block(held, place, first, stop)
    tier.toggled = target


@inlined
def toggle_block(held: Tiers, place: int, start: int, stop: int) -> tuple[int, int]:
    """Toggles one block of updates. Returns the two positions of `toggle_paths`, with `stop` for none."""
    tier, block = held.tiers[place], held.updates[start : min(start + _BLOCK, stop)]
    apart, isolated = toggle_paths(
        held.nodes[place], sketches_of(held, place), block, tier.multiplier, held.state[0].seed, held.climbs
    )
    tier.toggled = start + len(block)
    return start + apart if apart < len(block) else stop, start + isolated if isolated < len(block) else stop
