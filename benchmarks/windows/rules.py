"""What each alert rule costs on workload W1, as a ratio to the same windows with no rule.

Every alert is built, with its path or its ring's edges, as a job would. A run is timed for one whole
window's length after a full first window, so that it includes every periodic cost. The first window is timed
apart, since every pair connects and every component forms in it at once.
"""

import time
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.harness.measuring import PeakMemory, Run, Setting, in_fresh_process, in_turns
from benchmarks.harness.pages import Finding, Table
from benchmarks.windows.workloads import WINDOW, generate
from edgetide import Rules, WindowedGraph

NO_RULE, RINGS = "no rule", "components of 5 or more"
RULES = [NO_RULE, RINGS, "1,000 flags", "100 watched pairs", "100,000 watched pairs"]


def rules_named(name: str, ids: np.ndarray) -> Rules | None:
    rng = np.random.default_rng(2)
    lists = {
        "100 watched pairs": {"watch": rng.choice(ids, (100, 2))},
        "100,000 watched pairs": {"watch": rng.choice(ids, (min(100_000, len(ids)), 2))},
        "1,000 flags": {"flag": rng.choice(ids, 1000)},
        RINGS: {"min_size": 5},
    }
    return Rules(**lists[name]) if name in lists else None


def slide_through(ends: np.ndarray, window: int, slides: int, name: str, from_empty: bool) -> Run:
    """The run's answers are its alerts and the seconds of its first step, which are not among the others."""
    slide, rules, times = window // slides, rules_named(name, ends[0]), np.arange(ends.shape[1])
    memory, graph, alerts = PeakMemory(), WindowedGraph(window, slide, rules=rules), 0
    first = 0 if from_empty else window
    list(graph.advance(first - 1))  # the windows that would be partly filled are closed, and empty
    moments = [time.perf_counter()]
    for start, stop in pairwise([0, *range(first, len(times) + 1, slide)]):
        graph.add(ends[0, start:stop], ends[1, start:stop], times[start:stop])
        for closed in graph.advance(stop):
            closed.summary()
            alerts += len(closed.alerts()) * (stop > first) if rules else 0
        moments.append(time.perf_counter())
    start_up, *latencies = np.diff(moments)
    return Run(
        (len(times) - first) / sum(latencies), np.array(latencies), memory.megabytes, (alerts, start_up)
    )


def measure(slides: int, name: str, from_empty: bool = False, window: int = WINDOW) -> Run:
    for few in (2, 200):  # loads the compiled kernels
        slide_through(generate("uniform", 40_000) % 14_000, 20_000, few, name, True)
    return slide_through(generate("uniform", 2 * window), window, slides, name, from_empty)


def _case(slides: int, name: str, from_empty: bool, window: int, _: int) -> Run:
    return in_fresh_process(measure, slides, name, from_empty, window)


def costs(setting: Setting, window: int = WINDOW) -> Iterator[Finding]:
    header = ["Window", "Rules", "M edges/s", "Ratio", "ms a slide", "Alerts a slide", "First window, s"]
    table = Table("rules", [*header, "Peak MB"])
    for title, slides, names, from_empty in (
        ("20 slides", 20, RULES, False),
        ("3,000 slides", 3000, RULES, False),
        ("20 slides, from empty", 20, RULES[:2], True),
    ):
        cases = {name: partial(_case, slides, name, from_empty, window) for name in names}
        found = in_turns(setting.runs, cases)
        for name, runs in found.items():
            (alerts, start_up), timed = runs[0].answers, len(runs[0].latencies)
            figures = runs.rates(1e6), runs.rate / found[NO_RULE].rate, 1000 * window / slides / runs.rate
            table.add(title, name, *figures, alerts / timed, "" if from_empty else float(start_up), runs.peak)
    yield table
