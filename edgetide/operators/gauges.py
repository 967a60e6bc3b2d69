"""Measures a subtask's number of keys and the memory of their graphs, for Metrics.java."""

from __future__ import annotations

import time
from collections.abc import Callable

_PAUSE_FACTOR = 20  # a run is measured again after this many times the cost of measuring every run


class Gauges:
    """The keys and the latest measured size of each Flink key's run, and their sums."""

    def __init__(self) -> None:
        self._runs: dict[str, tuple[int, int, float]] = {}  # keys, bytes, and when to measure again
        self._keys = self._bytes = 0

    def measure(self, flink_key: str, keys: int, size_of: Callable[[], int]) -> None:
        size, due = self.forget(flink_key)
        if (began := time.perf_counter()) >= due:
            size = size_of()
            due = began + _PAUSE_FACTOR * max(10, len(self._runs)) * (time.perf_counter() - began)
        self._runs[flink_key], self._keys, self._bytes = (
            (keys, size, due),
            self._keys + keys,
            self._bytes + size,
        )

    def forget(self, flink_key: str) -> tuple[int, float]:
        """Returns the run's last size, and when that was to be measured again."""
        keys, size, due = self._runs.pop(flink_key, (0, 0, 0.0))
        self._keys, self._bytes = self._keys - keys, self._bytes - size
        return size, due

    def report(self, seconds: float) -> dict[str, int]:
        """Returns the gauges, with `seconds` as the duration of the step."""
        return {"keys": self._keys, "bytes": self._bytes, "micros": round(seconds * 1e6)}
