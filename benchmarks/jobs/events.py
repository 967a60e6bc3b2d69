"""The whole job for events on workload W4, beside one static answer; and how well it finds what is there."""

import json
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby
from math import comb
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.parquet

from benchmarks.harness.measuring import (
    PeakMemory,
    Run,
    Setting,
    figure,
    in_fresh_process,
    in_turns,
    require,
    spread,
)
from benchmarks.harness.pages import Finding, Headline, Table
from benchmarks.harness.processes import run_edgetide
from benchmarks.jobs.payments import ID_FIELDS, NEW_YEAR, write_w4
from benchmarks.windows.peers import scipy_labels, summary_of

MAX_DEGREE, DAY = 10, 86_400_000
OPTIONS = (
    f"--window 24h --slide 1m --ids {','.join(ID_FIELDS)} --where status=approved --max-degree {MAX_DEGREE} "
    "--min-size account=6 --sum amount --features --event-id id --ring-memberships"
)
FEBRL_OPTIONS = "--ids rec_id,ssn=soc_sec_id,born=surname+date_of_birth --max-degree 10"


def static_labels(payments: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the ids, leaves out the hubs and labels with SciPy. Returns the edges' src, and the labels."""
    payments, numbers, count = payments.filter(pc.equal(payments["status"], "approved")), [], 0
    for field in ID_FIELDS:
        coded = payments[field].combine_chunks().dictionary_encode()
        numbers.append(pc.add(coded.indices, count).fill_null(-1).to_numpy())
        count += len(coded.dictionary)
    ids = np.column_stack(numbers)
    subjects = ids[np.arange(len(ids)), (ids >= 0).argmax(axis=1), None]
    is_edge = (ids >= 0) & (ids != subjects)
    src, dst = np.broadcast_to(subjects, ids.shape)[is_edge], ids[is_edge]
    pairs = np.unique(src << 32 | dst)
    is_hub = (
        np.bincount(pairs >> 32, minlength=count) + np.bincount(pairs & 0xFFFFFFFF, minlength=count)
        > MAX_DEGREE
    )
    is_hub[: numbers[0].max() + 1] = False  # the first kind is exempt
    kept = ~(is_hub[src] | is_hub[dst])
    return src[kept], scipy_labels(src[kept], dst[kept], count)


def write_first_days(path: Path, short: Path) -> None:
    payments = pyarrow.parquet.read_table(path)
    is_early = pc.less(payments["time"].cast(pa.int64()), NEW_YEAR + 2 * DAY)
    pyarrow.parquet.write_table(payments.filter(is_early), short)


def yardstick(path: Path) -> Run:
    memory, began = PeakMemory(), time.perf_counter()
    payments = pyarrow.parquet.read_table(path, columns=[*ID_FIELDS, "status"])
    static_labels(payments)
    seconds = time.perf_counter() - began
    return Run(len(payments) / seconds, np.array([seconds]), memory.megabytes, None)


def by_command(path: Path) -> Run:
    shutil.rmtree(out := path.with_name("results"), ignore_errors=True)
    done = run_edgetide("window", path, *OPTIONS.split(), "--out", out)
    count = pyarrow.parquet.read_metadata(path).num_rows
    return Run(count / done.seconds, np.array([done.seconds]), done.peak, None)


def stream(path: Path, name: str) -> pyarrow.dataset.Dataset:
    return pyarrow.dataset.dataset(path.with_name("results") / name, format="arrow")


def check_results(path: Path) -> None:
    """Requires a row of features for each payment, and the static answer for each whole day."""
    payments, summaries = pyarrow.parquet.read_table(path), stream(path, "summaries").to_table()
    require(stream(path, "features").count_rows() == len(payments), "some payments have no features")
    days = (payments["time"].cast(pa.int64()).to_numpy() - NEW_YEAR) // DAY
    for day in range(7):
        is_its_end = pc.equal(summaries["end"].cast(pa.int64()), NEW_YEAR + (day + 1) * DAY)
        [found] = summaries.filter(is_its_end).to_pylist()
        src, labels = static_labels(payments.filter(days == day))
        require(summary_of(labels, len(src)).items() <= found.items(), f"SciPy disagrees on day {day + 1}")


def ring_scores(path: Path) -> tuple[int, int, int, int]:
    """Counts the planted rings that ever had most of their accounts in one ring, and all planted rings;
    then the rings that ever had a planted account, and all rings."""
    planted = pyarrow.parquet.read_table(
        path, columns=["account", "ring"], filters=pc.field("ring") > 0
    ).drop_null()
    plant_of = {f"account:{row['account']}": row["ring"] for row in planted.to_pylist()}
    sizes, shared = Counter(plant_of.values()), Counter[tuple[str, int]]()
    found, rings, true_rings = set(), set(), set()
    for _, rows in groupby(stream(path, "memberships").to_table().to_pylist(), lambda row: row["end"]):
        grown = []
        for row in rows:
            rings.add(row["new_component"])
            if plant := plant_of.get(row["vertex"]):
                shared.update({(row["old_component"], plant): -1})
                shared.update([joined := (row["new_component"], plant)])
                grown += [joined] * (joined[0] is not None)
        true_rings.update(ring for ring, _ in grown)
        found.update(plant for ring, plant in grown if 2 * shared[ring, plant] > sizes[plant])
    return len(found), len(sizes), len(true_rings), len(rings - {None})


def pair_scores(rows: list[dict]) -> tuple[float, float]:
    """Returns the precision and the recall of pairs of records. A record's id has its person's number."""
    people = defaultdict(list)
    for row in rows:
        if row["vertex"].startswith("rec_id:"):
            people[row["component"]].append(row["vertex"].split("-")[1])
    everyone = Counter(person for group in people.values() for person in group)
    right = sum(comb(count, 2) for group in people.values() for count in Counter(group).values())
    matched = sum(comb(len(group), 2) for group in people.values())
    return right / matched, right / sum(comb(count, 2) for count in everyone.values())


def compare(path: Path, runs: int) -> Iterator[Finding]:
    in_fresh_process(write_first_days, path, short := path.with_name("short.parquet"))
    cases = {
        "The command, on the first two days": lambda _: by_command(short),
        "The command": lambda _: by_command(path),
        "The yardstick": lambda _: in_fresh_process(yardstick, path),
    }
    found = in_turns(runs, cases)
    in_fresh_process(check_results, path)
    _, command, static = found.values()
    table = Table("w4", ["Run", "Seconds", "K events/s", "In yardsticks", "Peak MB"])
    for name, repeats in found.items():
        seconds = spread(run.latencies[0] for run in repeats)
        table.add(name, seconds, repeats.rate / 1e3, static.rate / repeats.rate, repeats.peak)
    yield Headline(
        "**A whole job**, from 2 M payments to rings and features each minute, with hubs left out",
        f"{figure(command.rate / 1e3)} K events/s",
        f"{static.rate / command.rate:.1f} times as long as one static SciPy answer, for 11,520 windows",
    )
    yield table
    hits, planted, true_rings, rings = in_fresh_process(ring_scores, path)
    scores = Table("w4-rings", ["Of", "Count", "Which", "Share"])
    scores.add("Planted rings", planted, "had most of their accounts in one ring", f"{hits / planted:.1%}")
    scores.add("Rings", rings, "had a planted account", f"{true_rings / rings:.1%}")
    yield scores


def w4(setting: Setting) -> Iterator[Finding]:
    """The input is made in another process, since a child's peak memory starts from its parent's."""
    in_fresh_process(write_w4, path := setting.scratch / "w4.parquet", 8000)
    by_command(path)  # compiles whatever is not cached
    in_fresh_process(write_w4, path)
    yield from compare(path, setting.runs)


def tenfold(setting: Setting, count: int = 2_000_000) -> Iterator[Finding]:
    """W4 beside ten times its payments and people in the same week, so each window is ten times as large."""
    table = Table("w4-tenfold", ["Payments", "Seconds", "Ratio", "In yardsticks", "Peak MB", "Ratio"])
    in_fresh_process(write_w4, path := setting.scratch / "w4.parquet", 8000)
    by_command(path)
    first = None
    for payments in (count, 10 * count):
        in_fresh_process(write_w4, path, payments)
        run, static = by_command(path), in_fresh_process(yardstick, path)
        in_fresh_process(check_results, path)
        first, seconds = first or run, float(run.latencies[0])
        figures = seconds / first.latencies[0], static.rate / run.rate, run.peak, run.peak / first.peak
        table.add(payments, seconds, *figures)
    yield table


def febrl(setting: Setting) -> Iterator[Finding]:
    if (path := setting.data / "febrl_dataset3.csv").exists():
        rows = [
            *map(json.loads, run_edgetide("components", path, *FEBRL_OPTIONS.split()).output.splitlines())
        ]
        table = Table("febrl", ["Records", "Precision", "Recall"])
        table.add(
            sum(row["vertex"].startswith("rec_id:") for row in rows), *(f"{s:.3f}" for s in pair_scores(rows))
        )
        yield table
