"""Edges and watermarks in, result rows out. The file replay and the Flink operator both drive this."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from edgetide.core.columns import Edges
from edgetide.core.compiled import Array
from edgetide.core.options import WindowOptions
from edgetide.core.sliding_window import Position, SlidingWindow
from edgetide.core.streams import ROWS_HELD, SCHEMAS, Result
from edgetide.core.tally import Tally
from edgetide.core.watch_list import Pair, PairRule, WatchList


@dataclass(frozen=True)
class WindowPlan:
    """What to compute, for every key alike. Streams that nobody reads are not built."""

    options: WindowOptions
    watch: WatchList = field(default_factory=WatchList)
    streams: frozenset[str] = frozenset(SCHEMAS)


class WindowRun:
    """The graph and the rules of one key. `position` and `connected` resume an earlier run."""

    def __init__(
        self,
        plan: WindowPlan,
        key: str | None = None,
        position: Position | None = None,
        connected: Iterable[Pair] = (),
    ) -> None:
        self._plan, self._key = plan, key
        self.graph = SlidingWindow(plan.options, position)
        self.rule = PairRule(plan.watch, connected)

    def add(self, edges: Edges, tally: Tally) -> Array:
        """Returns the row numbers of late edges."""
        admission = self.graph.add(edges)
        tally.edges += len(edges.time)
        tally.self_loops += admission.self_loops
        return admission.late

    def advance(self, watermark: int, tally: Tally) -> Iterator[Result]:
        ends, most = self.graph.advance(watermark), max(1, ROWS_HELD // (1 + len(self._plan.watch)))
        evidence = "alerts" in self._plan.streams
        while True:
            summaries, answers, alerts = [], [], []
            for end in islice(ends, most):
                summaries.append(self._summary(end))
                if self._plan.watch:
                    alerts += self.rule.check(self.graph, self._key, self._plan.options.window, end, evidence)
                    answers.append(self.rule.connected)
            if not summaries:
                return
            tally.windows += len(summaries)
            tally.alerts += len(alerts)
            if alerts and "alerts" in self._plan.streams:
                yield Result.of("alerts", alerts)
            if answers and "answers" in self._plan.streams:
                yield self._answers([summary["end"] for summary in summaries], answers)
            if "summaries" in self._plan.streams:
                yield Result.of("summaries", summaries)

    def _summary(self, end: int) -> dict[str, Any]:
        return {"key": self._key, "start": end - self._plan.options.window, "end": end} | self.graph.summary()

    def _answers(self, ends: list[int], answers: list[Array]) -> Result:
        watch = self._plan.watch
        rows = np.tile(np.arange(len(watch)), len(ends))
        src, dst = watch.src.take(rows), watch.dst.take(rows)
        return Result.of_answers(self._key, np.repeat(ends, len(watch)), src, dst, np.concatenate(answers))
