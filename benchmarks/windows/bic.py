"""BIC beside rollback on W1: rate, slowest slides, single queries and memory, with a rule and without."""

import statistics
import time
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.harness.measuring import (
    PeakMemory,
    Run,
    Setting,
    figure,
    in_fresh_process,
    in_turns,
    require,
    seconds,
)
from benchmarks.harness.pages import Finding, Table
from benchmarks.windows.workloads import SHAPES, WINDOW, Log, w1_log
from edgetide import Rules, WindowedGraph

CASES = [(20, False), (50, False), (200, False), (500, False), (3000, False), (20, True), (200, True)]
QUERIES = 2000


def slide_through(columns: np.ndarray, window: int, slides: int, engine: str, has_rule: bool) -> Run:
    """Loads a window at once, and slides it by half. Then times each slide, and queries on the last.

    The run's answers are its results, and the times of those queries.
    """
    slide, (src, dst, times), memory = window // slides, columns, PeakMemory()
    graph = WindowedGraph(window, slide, engine=engine, rules=Rules(min_size=5) if has_rule else None)
    list(graph.advance(window - 1))  # the windows that would be partly filled are closed, and empty
    moments, results, pairs = [], [], np.random.default_rng(2).choice(src, (QUERIES, 2)).tolist()
    for start, stop in pairwise([0, *range(window, len(times) + 1, slide)]):
        graph.add(src[start:stop], dst[start:stop], times[start:stop])
        for closed in graph.advance(stop):
            results.append((closed.summary(), len(closed.alerts()) if has_rule else 0))
            moments.append(time.perf_counter())
            if stop + slide > len(times):
                queries = [seconds(closed.connected, a, b) for a, b in pairs]
    latencies = np.diff(moments)[slides // 2 :]
    return Run(slide / latencies.mean(), latencies, memory.megabytes, (results, queries))


def measure(log: Log, slides: int, engine: str, has_rule: bool) -> Run:
    columns = np.array(log.columns())
    for few in (2, 200):  # loads the compiled kernels
        small = np.vstack([columns[:2, :120_000] % 14_000, columns[2, :120_000]])
        slide_through(small, 40_000, few, engine, has_rule)
    return slide_through(columns, log.window, slides, engine, has_rule)


def _case(log: Log, slides: int, engine: str, has_rule: bool, _: int) -> Run:
    return in_fresh_process(measure, log, slides, engine, has_rule)


def beside_rollback(setting: Setting) -> Iterator[Finding]:
    header = ["Endpoints", "Slides", "Rule", "M edges/s", "Ratio", "P99 slide, ms", "Slowest slide, ms"]
    table = Table("bic", [*header, "P99 query, µs", "Peak MB", "Ratio"])
    for shape in SHAPES:
        log = w1_log(shape, setting.scratch, 3 * WINDOW)
        for slides, has_rule in CASES:
            cases = {engine: partial(_case, log, slides, engine, has_rule) for engine in ("bic", "rollback")}
            bic, rollback = found = in_turns(setting.runs, cases).values()
            require(
                all(run.answers[0] == bic[0].answers[0] for run in bic + rollback), "the engines disagree"
            )
            rates, slowest, p99, queries, peaks = (
                " / ".join(figure(measured(runs)) for runs in found)
                for measured in (
                    lambda runs: runs.rate / 1e6,
                    lambda runs: 1000 * statistics.median(run.latencies.max() for run in runs),
                    lambda runs: runs.percentile(99),
                    lambda runs: 1e6 * np.percentile([run.answers[1] for run in runs], 99),
                    lambda runs: runs.peak,
                )
            )
            figures = rates, bic.rate / rollback.rate, p99, slowest, queries, peaks, bic.peak / rollback.peak
            table.add(shape, slides, "rings" if has_rule else "none", *figures)
    yield table
