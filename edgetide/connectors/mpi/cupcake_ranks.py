"""Runs CUPCaKE with partitioned memory (section 4.2): each rank is a stage, with its own share of the tiers.

Rank 0 has the lowest. A call goes from each rank to the next as one message, with a whole batch of updates,
and the last rank sends any answer back to rank 0. So each works on another batch at the same time.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from edgetide.connectors.mpi.channel import COMPILE_SECONDS, RankChannel
from edgetide.core.engines.cupcake.shape import CupcakeShape
from edgetide.core.engines.cupcake.stage import Stage
from edgetide.core.runtime.compiled import Array

_ANSWERED = {"collect", "tree_edges", "read"}
_PIECES, _SHORTEST_PIECE = 6, 100  # for each rank; updates


def start_leader(channel: RankChannel, number: int, shape: CupcakeShape) -> FirstRank:
    channel.extend_timeout(COMPILE_SECONDS)
    _compile()  # before the workers do, so that they find the kernels in the cache
    channel.ask(number, "start", "cupcake", number, shape)
    channel.extend_timeout_for(shape.bytes_needed())  # one batch may rebuild all the Euler tours
    return FirstRank(channel, number, shape)


def start_worker(channel: RankChannel, number: int, shape: CupcakeShape) -> RankStage:
    _compile()
    return RankStage(channel, number, shape)


class RankStage:
    """One rank's stage. If there are more ranks than tiers, the last ranks have none and get no call."""

    def __init__(self, channel: RankChannel, number: int, shape: CupcakeShape) -> None:
        self._channel, self._number = channel, number
        self._last = min(len(channel.workers), shape.tiers - 1)
        if channel.rank <= self._last:
            first, stop = (
                shape.tiers * rank // (self._last + 1) for rank in (channel.rank, channel.rank + 1)
            )
            self._stage = Stage(shape, range(first, stop))

    def relay(self, method: str, *arguments: object) -> None:
        """Calls a method of the stage, and passes its result on."""
        result = getattr(self._stage, method)(*arguments)
        if self._channel.rank < self._last:
            self._channel.tell(self._number, "relay", method, *result, ranks=[self._channel.rank + 1])
        elif method in _ANSWERED:
            self._channel.send(result, [0])


class FirstRank(RankStage):
    """Has the methods of a `Stage` with all the tiers. It waits only for those whose answer is needed."""

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def update(self, codes: Array, deletes: Array) -> None:
        """Passes a batch on in pieces, so that all ranks work on it although its answer is awaited."""
        size = max(len(codes) // (_PIECES * (self._last + 1)), _SHORTEST_PIECE)
        for start in range(0, len(codes), size):
            self.relay("update", codes[start : start + size], deletes[start : start + size])

    def close(self) -> None:
        self._call("collect")  # so that no batch is on its way
        self._channel.ask(self._number, "close")
        del self._stage

    def _call(self, method: str, *arguments: object) -> Any:
        self.relay(method, *arguments)
        return self._channel.receive(self._last) if method in _ANSWERED else None


@cache
def _compile() -> None:
    """Runs each kernel once, so that a later compilation is not mistaken for a hang."""
    stage = Stage(shape := CupcakeShape.of(2))
    stage.write(0, 1, np.zeros((1, shape.words), np.int64))
    stage.load(np.zeros(0, np.int64), np.zeros(0, bool))
    stage.span()
    stage.update(np.array([2 << 32 | 1]), np.zeros(1, bool))
