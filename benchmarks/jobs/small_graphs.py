"""Jobs on files of small graphs, with a rule: one graph of many windows, and many graphs by their keys."""

import shutil
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet

from benchmarks.harness.measuring import Run, Setting, in_fresh_process, in_turns, require
from benchmarks.harness.pages import Finding, Table
from benchmarks.harness.processes import run_edgetide
from benchmarks.windows.peers import scipy_labels, summary_of

RULE = "--min-size", 5
TINY_IDS, TINY_WINDOW, TINY_SLIDE, SAMPLED_WINDOWS = 80, 40, 4, 2000
IDS_PER_KEY, EDGES_PER_KEY, KEY_WINDOWS, KEY_SLIDES = 100, 200, 4, 5


def by_command(path: Path, window: int, slide: int, *options: object) -> Run:
    """Times the command from start to exit. Its answers are its summaries, and its alerts by kind."""
    shutil.rmtree(out := path.with_name("results"), ignore_errors=True)
    spans = f"--window={window}ms", f"--slide={slide}ms", "--time-unit=ms"
    done = run_edgetide("window", path, *spans, *RULE, *options, "--out", out, "--emit", "rejects")
    summaries, alerts = (
        pyarrow.dataset.dataset(out / name, format="arrow") for name in ("summaries", "alerts")
    )
    kinds = Counter(alerts.to_table(["kind"])["kind"].to_numpy())
    edges = pyarrow.parquet.read_metadata(path).num_rows
    return Run(edges / done.seconds, np.array([done.seconds]), done.peak, (summaries.to_table(), kinds))


def tiny_edges(count: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    src = rng.integers(0, TINY_IDS, count)
    return np.array([src, (src + rng.integers(1, TINY_IDS, count)) % TINY_IDS, np.arange(count)])


def scipy_calls(count: int) -> Run:
    """Times SciPy's labelling of the first full windows. Its answers are their summaries."""
    (src, dst, _), summaries, latencies = tiny_edges(count), [], []
    for start in range(0, min(count - TINY_WINDOW, SAMPLED_WINDOWS * TINY_SLIDE), TINY_SLIDE):
        ends, began = (
            (src[start : start + TINY_WINDOW], dst[start : start + TINY_WINDOW]),
            time.perf_counter(),
        )
        labels = scipy_labels(*ends, TINY_IDS)
        latencies.append(time.perf_counter() - began)
        summaries.append(summary_of(labels, TINY_WINDOW))
    return Run(TINY_SLIDE / np.median(latencies), np.array(latencies), np.nan, summaries)


def tiny_windows(setting: Setting, count: int = 1_000_000) -> Iterator[Finding]:
    """The command's start-up is timed too."""
    path = setting.scratch / "tiny.parquet"
    for edges in (4000, count):  # the first compiles whatever is not cached
        pyarrow.parquet.write_table(pa.table(list(tiny_edges(edges)), ["src", "dst", "time"]), path)
        if edges < count:
            by_command(path, TINY_WINDOW, TINY_SLIDE)
    cases = {
        "The command": lambda _: by_command(path, TINY_WINDOW, TINY_SLIDE),
        "SciPy, labelling alone": lambda _: in_fresh_process(scipy_calls, count),
    }
    ours, scipy = (found := in_turns(setting.runs, cases)).values()
    (summaries, kinds), expected = ours[0].answers, scipy[0].answers
    full = summaries.select(list(expected[0])).slice(TINY_WINDOW // TINY_SLIDE - 1, len(expected))
    require(full.to_pylist() == expected and kinds, "SciPy disagrees, or the rule gave no alert")
    table = Table("tiny-windows", ["Run", "µs an evaluation", "In SciPy calls", "Alerts"])
    for name, runs in found.items():
        table.add(name, 1e6 * TINY_SLIDE / runs.rate, scipy.rate / runs.rate, kinds.total() * (runs is ours))
    yield table


def write_keyed(path: Path, keys: int) -> None:
    """No two keys share an id, so without its keys the file has the same components."""
    rng, count = np.random.default_rng(1), keys * EDGES_PER_KEY
    key, src, dst = rng.integers(0, [[keys], [IDS_PER_KEY], [IDS_PER_KEY]], (3, count))
    ends = {"src": key * IDS_PER_KEY + src, "dst": key * IDS_PER_KEY + dst}
    pyarrow.parquet.write_table(pa.table(ends | {"time": np.arange(count), "tenant": key}), path)


def many_keys(setting: Setting, keys: int = 10_000) -> Iterator[Finding]:
    path, window = setting.scratch / "keys.parquet", keys * EDGES_PER_KEY // KEY_WINDOWS
    spans = window, window // KEY_SLIDES
    in_fresh_process(write_keyed, path, 20)
    by_command(path, 1000, 200), by_command(path, 1000, 200, "--key", "tenant")  # compiles
    in_fresh_process(write_keyed, path, keys)
    cases = {
        "No key": lambda _: by_command(path, *spans),
        f"{keys:,} keys": lambda _: by_command(path, *spans, "--key", "tenant"),
    }
    alone, keyed = (found := in_turns(setting.runs, cases)).values()
    totals = [
        (summaries["vertices"].to_numpy().sum(), summaries["components"].to_numpy().sum(), kinds)
        for summaries, kinds in (alone[0].answers, keyed[0].answers)
    ]
    require(totals[0] == totals[1], "the graphs differ with their keys")
    table = Table("file-keys", ["Run", "K edges/s", "Ratio", "Summaries", "Alerts", "Peak MB"])
    for name, runs in found.items():
        summaries, kinds = runs[0].answers
        table.add(name, runs.rates(1e3), runs.rate / alone.rate, len(summaries), kinds.total(), runs.peak)
    yield table
