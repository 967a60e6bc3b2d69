"""The whole `edgetide window` command on workload W1, with a rule and without, beside its peers."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet

from benchmarks.harness.measuring import Run, Setting, figure, in_fresh_process, in_turns, require
from benchmarks.harness.pages import Finding, Headline, Table
from benchmarks.harness.processes import run_edgetide
from benchmarks.rust_peers.compare import DIFFERENTIAL, TIMED_SLIDES, build, by_differential
from benchmarks.windows.peers import by_scipy, recompute
from benchmarks.windows.workloads import Log, w1_log

SAMPLED_WINDOWS = 12  # that SciPy labels in a run
RULE = "--min-size 5"


def write_parquet(log: Log, path: Path) -> None:
    pyarrow.parquet.write_table(pa.table(list(log.columns()), ["src", "dst", "time"]), path)


def window_ends(log: Log) -> np.ndarray:
    """Returns the end of every window that has an edge, those that fill and drain included."""
    return np.arange(log.slide, log.edges + log.window, log.slide)


def by_command(log: Log, path: Path, rule: str) -> Run:
    """Times the command from start to exit. Its answers are its summaries, and the count of its alerts."""
    shutil.rmtree(out := path.with_name("results"), ignore_errors=True)
    window = f"--window={log.window}ms", f"--slide={log.slide}ms", "--time-unit=ms"
    done = run_edgetide("window", path, *window, *rule.split(), "--out", out, "--emit", "summaries")
    summaries, alerts = (
        pyarrow.dataset.dataset(out / name, format="arrow") for name in ("summaries", "alerts")
    )
    ends = summaries.to_table()["end"].cast(pa.int64()).to_pylist()
    rows = summaries.to_table(["vertices", "edges", "components", "largest"]).to_pylist()
    answers = dict(zip(ends, rows, strict=True)), alerts.count_rows()
    return Run(log.edges / done.seconds, np.array([done.seconds]), done.peak, answers)


def by_recomputing(log: Log, sample: np.ndarray) -> Run:
    """Times SciPy's labelling of a sample of the windows, and scales that up to all of them."""
    run = recompute(by_scipy, log, sample)
    seconds = run.latencies.mean() * len(window_ends(log))
    summaries = {end: summary for end, (summary, _) in run.answers.items()}
    return Run(log.edges / seconds, np.array([seconds]), run.peak, (summaries, 0))


def by_dataflow(log: Log) -> Run:
    """Times a few slides of a full window, and charges that rate for every edge."""
    run = by_differential(log, TIMED_SLIDES[20])
    return run._replace(answers=({end: summary for end, (summary, _) in run.answers.items()}, 0))


def compare(log: Log, path: Path, runs: int, has_crates: bool = False) -> Iterator[Finding]:
    ends = window_ends(log)
    sample = ends[np.linspace(0, len(ends) - 1, SAMPLED_WINDOWS * runs).astype(int)]
    cases = {
        (ruled := f"`edgetide window {RULE}`"): lambda _: by_command(log, path, RULE),
        "`edgetide window`, no rule": lambda _: by_command(log, path, ""),
        "SciPy, labelling alone": lambda number: in_fresh_process(by_recomputing, log, sample[number::runs]),
    }
    if has_crates:
        cases[dataflow := f"{DIFFERENTIAL}, labelling alone"] = lambda _: in_fresh_process(by_dataflow, log)
    found = in_turns(runs, cases)
    (summaries, alerts), scipy = found[ruled][0].answers, found["SciPy, labelling alone"]
    require(alerts > 0, "the rule gave no alert")
    table = Table("job", ["Run", "Seconds", "M edges/s", "Ratio to SciPy", "Alerts", "Peak MB"])
    for name, repeats in found.items():
        require(all(run.answers[0].items() <= summaries.items() for run in repeats), f"{name} disagrees")
        figures = log.edges / repeats.rate, repeats.rates(1e6), repeats.rate / scipy.rate
        table.add(name, *figures, repeats[0].answers[1], "" if np.isnan(repeats.peak) else repeats.peak)
    against = f"{found[ruled].rate / scipy.rate:.1f} times SciPy only labelling each window"
    if has_crates:
        against = (
            f"{found[ruled].rate / found[dataflow].rate:.0f} times the crate {DIFFERENTIAL}, and {against}"
        )
    yield Headline(
        f"**A whole job**, from a file of {log.edges / 1e6:g} M edges to {alerts:,} alerts of `{RULE}`",
        f"{figure(found[ruled].rate / 1e6)} M edges/s",
        against,
    )
    yield table


def with_a_rule(setting: Setting) -> Iterator[Finding]:
    """The input is made in other processes, since a child's peak memory starts from its parent's."""
    path, ends = setting.scratch / "w1.parquet", np.random.default_rng(0).integers(0, 3000, (2, 9000))
    write_parquet(small := Log.saved(setting.scratch / "small.npy", ends, np.arange(9000), 3000, 150), path)
    by_command(small, path, RULE)  # compiles whatever is not cached
    in_fresh_process(write_parquet, log := in_fresh_process(w1_log, "uniform", setting.scratch), path)
    yield from compare(log, path, setting.runs, build())
