"""Compares Edgetide with the crates `differential-dataflow` on W1 and `dndtree` on W2, with equal answers.

The peers get dense integer ids in memory, and time themselves. They need cargo, and are left out without it.
"""

import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.dynamic.engines import checked
from benchmarks.dynamic.oracle import right_answers
from benchmarks.dynamic.workloads import Stream, inserted_and_deleted, sparse_graphs
from benchmarks.harness.measuring import ROOT, Run, Runs, Setting, figure, in_turns, require
from benchmarks.harness.pages import Finding, Headline, Omission, Table
from benchmarks.windows.engines import check_agreement, ours
from benchmarks.windows.peers import answers_of
from benchmarks.windows.workloads import SHAPES, WINDOW, Log, w1_log

TARGET = ROOT / "build" / "rust-peers"
INSERT, DELETE, QUERY = range(3)
WORKERS = 2
TIMED_SLIDES = {20: 3, 3000: 100}  # by the slides in a window
DIFFERENTIAL, DNDTREE = "`differential-dataflow`", "`dndtree`"


def build() -> bool:
    """Builds the peers, and returns whether that was possible."""
    if not shutil.which("cargo"):
        return False
    command = ["cargo", "build", "--quiet", "--release", "--target-dir", str(TARGET)]
    done = subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)
    require(not done.returncode, f"cargo failed:\n{done.stderr}")
    return True


def output_of(program: str, rows: np.ndarray, *arguments: int) -> bytes:
    command = [str(TARGET / "release" / program), *map(str, arguments)]
    return subprocess.run(
        command, input=rows.astype("<u4").tobytes(), stdout=subprocess.PIPE, check=True
    ).stdout


def by_differential(log: Log, slides: int) -> Run:
    """Times some slides after the first full window. The log has one edge a millisecond, from time 0."""
    log = replace(log, edges=log.window + slides * log.slide)
    ends, (a, b) = log.columns()[:2], log.watched()
    output = output_of("differential", ends.T, log.ids, log.window, log.slide, WORKERS)
    windows, answers = np.frombuffer(output, [("seconds", "<f8"), ("labels", "<u4", log.ids)]), {}
    for number, labels in enumerate(windows["labels"]):
        end = log.window + number * log.slide
        edges = np.count_nonzero(np.subtract(*ends[:, end - log.window : end]))
        answers[end] = answers_of(labels, edges, a, b)
    latencies = windows["seconds"][1:]
    return Run(log.slide / latencies.mean(), latencies, np.nan, answers)


def by_dndtree(stream: Stream, expected: np.ndarray) -> Run:
    count = stream.updates.shape[1]
    updates = np.vstack([np.repeat([INSERT, DELETE], count // 2), stream.updates]).T
    queries = np.vstack([np.full(len(stream.after), QUERY), stream.queries]).T
    output = output_of("dnd", np.insert(updates, stream.after, queries, axis=0), stream.updates.max() + 1)
    seconds, answers = np.frombuffer(output[:8], "<f8"), np.frombuffer(output[8:], bool)
    is_pair = np.not_equal(*stream.queries)  # to the crate, an id with no edge is connected to itself
    require(np.array_equal(answers[is_pair], expected[is_pair]), "a wrong answer from dndtree")
    return Run(count / seconds[0], seconds, np.nan, None)


def on_windows(setting: Setting) -> Iterator[tuple[str, dict[str, Runs]]]:
    for shape in SHAPES:
        log = w1_log(shape, setting.scratch, 3 * WINDOW)
        for count, timed in TIMED_SLIDES.items():
            cases = {
                "`rollback`": ours(log := log.with_slides(count), "rollback"),
                DIFFERENTIAL: lambda _, log=log, timed=timed: by_differential(log, timed),
            }
            check_agreement(found := in_turns(setting.runs, cases))
            yield f"W1, {shape}, {count:,} slides", found


def on_deletions(setting: Setting) -> Iterator[tuple[str, dict[str, Runs]]]:
    graphs = sparse_graphs(setting.data)
    for title in ("W2", "W2, sparser"):
        expected = right_answers(stream := inserted_and_deleted(graphs[title]))
        cases = {
            "`dnd`": checked(stream.save(setting.scratch), expected, engine="dnd"),
            DNDTREE: lambda _, stream=stream, expected=expected: by_dndtree(stream, expected),
        }
        yield title, in_turns(setting.runs, cases)


def beside_crates(setting: Setting) -> Iterator[Finding]:
    if not build():
        yield Omission("cargo is not on the PATH, and the peers are built from Rust crates")
        return
    table = Table("rust", ["Work", "Edgetide", "M a second", "Peer", "M a second", "Ratio"])
    headlines = {
        "W1, R-MAT, 20 slides": ("A window of 3 M R-MAT edges, in process, with no rule", "edges"),
        "W2": ("Inserts, deletes and queries on a sparse graph", "updates"),
    }
    for title, found in (*on_windows(setting), *on_deletions(setting)):
        (engine, runs), (peer, theirs) = found.items()
        table.add(title, engine, runs.rates(1e6), peer, theirs.rates(1e6), ratio := runs.rate / theirs.rate)
        if title in headlines:
            job, unit = headlines[title]
            yield Headline(
                job, f"{figure(runs.rate / 1e6)} M {unit}/s", f"{figure(ratio)} times the crate {peer}"
            )
    yield table
