"""Watched pairs, and the alerts that mark a change in whether they are connected."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
import pyarrow as pa

from edgetide.core.columns import TEXT, id_column, is_scalar
from edgetide.core.compiled import Array
from edgetide.core.errors import UsageError

Pair = tuple[str, str]


class Graph(Protocol):
    def connected(self, a: pa.Array, b: pa.Array) -> Array: ...

    def paths(self, a: pa.Array, b: pa.Array) -> list[list[str]]: ...


class WatchList:
    """The pairs, each once and in the order given. All keys share one list."""

    def __init__(self, pairs: Iterable[Any] = ()) -> None:
        rows = [() if is_scalar(pair) else tuple(pair) for pair in pairs]
        if any(len(row) != 2 for row in rows):
            raise UsageError('watch must hold pairs of ids, such as [("ann", "bob")]')
        src, dst = (id_column([row[end] for row in rows], "watch").cast(TEXT).to_pylist() for end in (0, 1))
        self.pairs: list[Pair] = list(dict.fromkeys(zip(src, dst, strict=True)))
        self.src, self.dst = (pa.array([pair[end] for pair in self.pairs], TEXT) for end in (0, 1))

    def __len__(self) -> int:
        return len(self.pairs)


class PairRule:
    """One graph's memory of which pairs are connected. All start disconnected."""

    def __init__(self, watch: WatchList, connected: Iterable[Pair] = ()) -> None:
        self._watch = watch
        self.connected = np.zeros(len(watch), bool)
        if known := set(connected):
            self.connected[:] = [pair in known for pair in watch.pairs]

    def connected_pairs(self) -> list[Pair]:
        return [self._watch.pairs[row] for row in np.flatnonzero(self.connected)]

    def check(
        self, graph: Graph, key: str | None, scope: object, end: int, evidence: bool
    ) -> list[dict[str, Any]]:
        """Answer every pair in the graph as it is, and return an alert for each change.

        `scope` goes into the alerts' ids, to tell this evaluation from any other with the same end.
        """
        before, self.connected = self.connected, graph.connected(self._watch.src, self._watch.dst)
        joined = np.flatnonzero(self.connected & ~before)
        paths = {}
        if evidence and len(joined):
            found = graph.paths(self._watch.src.take(joined), self._watch.dst.take(joined))
            paths = dict(zip(joined.tolist(), found, strict=True))
        alerts = []
        for row in np.flatnonzero(self.connected != before).tolist():
            src, dst = self._watch.pairs[row]
            kind = "pair_connected" if self.connected[row] else "pair_disconnected"
            identity = _alert_id(key, scope, end, kind, src, dst)
            alerts.append(
                {"key": key, "id": identity, "end": end, "kind": kind, "src": src, "dst": dst}
                | {"path": paths.get(row)}
            )
        return alerts


def _alert_id(*facts: object) -> str:
    """Users store these to drop repeats, so the recipe must never change."""
    return hashlib.blake2b(json.dumps(facts).encode(), digest_size=16).hexdigest()
