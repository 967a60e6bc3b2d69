"""Sliding windows through `WindowedGraph`: one `add`, one summary and 100 answers a slide."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.harness.measuring import (
    PEERS,
    PeakMemory,
    Run,
    Runs,
    Setting,
    figure,
    in_fresh_process,
    in_turns,
    require,
)
from benchmarks.harness.pages import Finding, Headline, Plot, Table
from benchmarks.windows.peers import by_networkit, by_raphtory, by_scipy, recompute
from benchmarks.windows.workloads import PUBLIC_FILES, SHAPES, WINDOW, Log, w1_log
from edgetide import WindowedGraph

Case = Callable[[int], Run]
SLIDES = [1, 5, 20, 200, 3000]


def as_text(ids: np.ndarray) -> pa.Array:
    return pc.binary_join_element_wise("account-", pc.utf8_lpad(pa.array(ids).cast(pa.string()), 8, "0"), "")


def slide_through(log: Log, engine: str, text: bool = False) -> Run:
    columns, (timed, new_edges) = log.columns(), log.timed_windows()
    spell = as_text(np.arange(log.ids)).take if text else np.array
    ends = np.arange(columns[2, 0] // log.slide * log.slide, timed[-1] + 1, log.slide)
    slides = [
        (spell(columns[0, start:stop]), spell(columns[1, start:stop]), np.array(columns[2, start:stop]))
        for start, stop in pairwise(np.searchsorted(columns[2], ends))
    ]
    a, b = map(spell, log.watched())

    warm = WindowedGraph(log.window, log.slide, engine=engine)  # loads the compiled kernels
    warm.add(a, b, np.arange(len(a)) * log.window // 40)
    for window in warm.advance(math.inf):
        window.summary(), window.connected(a, b)

    memory, answers = PeakMemory(), {}
    graph, moments = WindowedGraph(log.window, log.slide, engine=engine), [time.perf_counter()]
    for end, edges in zip(ends[1:].tolist(), slides, strict=True):
        graph.add(*edges)
        for window in graph.advance(end):
            answers[window.end] = window.summary(), window.connected(a, b).tobytes()
        moments.append(time.perf_counter())
    latencies = np.diff(moments)[np.isin(ends[1:], timed)]
    return Run(new_edges / latencies.sum(), latencies, memory.megabytes, answers)


def ours(log: Log, engine: str, text: bool = False) -> Case:
    return lambda _: in_fresh_process(slide_through, log, engine, text)


def peers(log: Log, runs: int, scipy: int, networkit: int, raphtory: int) -> dict[str, Case]:
    """The numbers are of windows in a run. They are spread evenly, and each run has others."""
    ends = log.timed_windows()[0]

    def case(peer: Callable[..., object], count: int, **where: object) -> Case:
        sample = ends[np.linspace(0, len(ends) - 1, count * runs).astype(int)]
        return lambda number: in_fresh_process(recompute, peer, log, np.unique(sample[number::runs]), **where)

    return {
        "SciPy": case(by_scipy, scipy),
        "NetworKit": case(by_networkit, networkit, python=PEERS),
        "Raphtory": case(by_raphtory, raphtory, python=PEERS),
    }


def check_agreement(cases: dict[str, Runs]) -> None:
    """Each run must share windows with the one that has most, and agree on all that they share."""
    runs = [(name, run.answers) for name, repeats in cases.items() for run in repeats]
    fullest, expected = max(runs, key=lambda run: len(run[1]))
    for name, answers in runs:
        shared = answers.keys() & expected.keys()
        agree = shared and all(answers[end] == expected[end] for end in shared)
        require(agree, f"{name} and {fullest} disagree")


def w1(setting: Setting) -> Iterator[Finding]:
    header = ["Endpoints", "Run", "M edges/s", "Ratio to SciPy", "P50 slide, ms", "P99 slide, ms", "Peak MB"]
    table, plot = Table("w1", header), Plot("w1", "million edges a second", {})
    for shape in SHAPES:
        log = w1_log(shape, setting.scratch)
        cases = {
            "`rollback`": ours(log, "rollback"),
            "`rollback`, 16-byte text ids": ours(log, "rollback", text=True),
        }
        found = in_turns(setting.runs, cases | peers(log, setting.runs, scipy=6, networkit=2, raphtory=1))
        check_agreement(found)
        ratios = {name: runs.rate / found["SciPy"].rate for name, runs in found.items()}
        for name, runs in found.items():
            latencies = runs.percentile(50), runs.percentile(99)
            table.add(shape, name, runs.rates(1e6), ratios[name], *latencies, runs.peak)
        plot.groups[f"W1, {shape}"] = {name: [run.rate / 1e6 for run in runs] for name, runs in found.items()}
        if shape == "uniform":
            yield Headline(
                "A window of 3 M uniform edges, in process, with no rule",
                f"{figure(found['`rollback`'].rate / 1e6)} M edges/s",
                f"{ratios['`rollback`']:.0f} times SciPy recomputing each window",
            )
    yield from (table, plot)


def slides(setting: Setting) -> Iterator[Finding]:
    header = ["Endpoints", "Slides", "M edges/s", "Ratio to 20 slides", "P99 slide, ms", "Peak MB"]
    table = Table("slides", header)
    for shape in SHAPES:
        log = w1_log(shape, setting.scratch, 3 * WINDOW)
        cases = {f"{count:,}": ours(log.with_slides(count), "rollback") for count in SLIDES}
        check_agreement(found := in_turns(setting.runs, cases))
        for name, runs in found.items():
            table.add(
                shape, name, runs.rates(1e6), runs.rate / found["20"].rate, runs.percentile(99), runs.peak
            )
    yield table


def real_files(setting: Setting) -> Iterator[Finding]:
    header = ["File and window", "Edges a slide", "Run", "K edges/s", "Ratio to SciPy", "P99 slide, ms"]
    table = Table("real-windows", header)
    for file in PUBLIC_FILES:
        if (setting.data / file.name).exists():
            log = file.log(setting.data, setting.scratch)
            cases = {"Edgetide": ours(log, "auto")} | peers(log, setting.runs, 400, 400, 40)
            check_agreement(found := in_turns(setting.runs, cases))
            ends, edges = log.timed_windows()
            for name, runs in found.items():
                figures = runs.rates(1e3), runs.rate / found["SciPy"].rate, runs.percentile(99)
                table.add(file.title, edges // len(ends), name, *figures)
    if table.rows:
        yield table
