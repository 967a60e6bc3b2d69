"""Counts how often the sketch engines are wrong or stop, and how often Landscape's sampler fails.

Each stream toggles random edges, so that the graph swings between empty and its greatest density.
After each batch of updates, the summary and a burst of queries are checked against SciPy.
"""

import math
from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
import pyarrow as pa

from benchmarks.dynamic.oracle import replayed_answers
from benchmarks.harness.measuring import Setting
from benchmarks.harness.pages import Finding, Table
from benchmarks.windows.peers import scipy_labels
from edgetide import DynamicGraph, EdgetideError
from edgetide.core.engines.landscape.vertex_sketch import Batches, Hashes, deltas_of
from edgetide.core.engines.sketches.cameo_sketch import sample, sketch_words
from edgetide.core.records.ops import OPS

SEEDS, RUNS, BURST = 420, 250, 100
SIZES = [(16, 3), (64, 1.5), (64, 20), (500, 1), (500, 2), (500, 8), (2000, 1.2)]  # vertices, edges a vertex
CALLS, BURSTS = 100, 50
GROWING = {  # the options, and the share of the seeds
    "`cupcake --sketch-degree 0`": ({"engine": "cupcake", "sketch_degree": 0}, 1),
    "`cupcake --sketch-degree 1`": ({"engine": "cupcake", "sketch_degree": 1}, 0.2),
    "The same on 3 ranks": ({"engine": "cupcake", "sketch_degree": 1, "ranks": 3}, 0.1),
    "`landscape`": ({"engine": "landscape"}, 1),
}
FEW_TIERS = {
    "cupcake": [{"tiers": tiers} for tiers in (7, 8, 9, 10, 11, 13)],
    "landscape": [*({"tiers": tiers, "well_formed": True} for tiers in (4, 6, 8, 10, 12)), {"tiers": 4}],
}
# The chance that a column fails: table 6 of the Landscape paper, then the bound of its lemma H.4.
PAPER = {1: 0, 2: 0.334, 3: 0.144, 4: 0.201, 7: 0.19, 1000: 0.34, 100_000: 0.34}


def trial(seed: int, vertices: int, density: float, **options: object) -> tuple[int, int, int, bool]:
    """Returns the updates, the queries, the wrong answers and summaries, and whether the engine stopped."""
    rng = np.random.default_rng(seed)
    pool = np.unique(np.sort(rng.integers(0, vertices, (int(vertices * density), 2))), axis=0)
    pool = pool[pool[:, 0] != pool[:, 1]]
    present, updates, queries, wrong = np.zeros(len(pool), bool), 0, 0, 0
    with DynamicGraph(max_vertices=vertices, seed=seed, **options) as graph:
        for run in range(RUNS):
            chosen = rng.choice(len(pool), 1 + len(pool) // 10, replace=False)
            wanted = rng.random(len(chosen)) < 0.5 + 0.5 * np.sin(run / 12)
            if options.get("well_formed"):
                chosen, wanted = (column[present[chosen] != wanted] for column in (chosen, wanted))
            a, b = rng.integers(0, vertices, (2, BURST))
            ops = np.concatenate([np.where(wanted, "insert", "delete"), ["query"] * BURST])
            try:
                answers = graph.apply(ops, np.append(pool[chosen, 0], a), np.append(pool[chosen, 1], b))
            except EdgetideError:
                return updates, queries, wrong, True
            updates, queries = updates + int((present[chosen] != wanted).sum()), queries + BURST
            present[chosen] = wanted
            labels = scipy_labels(*pool[present].T, vertices)
            sizes = np.bincount(labels)
            wrong += int((answers != ((labels[a] == labels[b]) & (sizes[labels[a]] > 1))).sum())
            wrong += graph.summary()["components"] != (sizes > 1).sum()
    return updates, queries, wrong, False


def growing_trial(seed: int, vertices: int, **options: object) -> tuple[int, int, int, int]:
    """Returns the updates that changed the graph, those that did not, the queries and the wrong answers.

    The graph starts empty, and its vertices grow to `vertices`. Its density swings across the point where a
    giant component forms. A burst of queries follows every few updates, or only a whole call of them.
    """
    rng = np.random.default_rng(seed)
    high = np.sort(rng.integers(1, vertices, 3 * vertices))
    pool = np.unique(np.stack([high, rng.integers(0, high)], axis=1), axis=0)
    present, counts = np.zeros(len(pool), bool), np.zeros(4, np.int64)
    with DynamicGraph(seed=seed, **options) as graph:
        for call in range(CALLS):
            known = max(2, len(pool) * min(2 * (call + 1), CALLS) // CALLS)
            chosen = rng.integers(0, known, known * rng.choice([1, 3, 40]) // 10 + 1)
            inserts = rng.random(len(chosen)) < 0.45 + 0.4 * np.sin(call / 3)
            after = np.repeat(np.sort(rng.integers(0, len(chosen) + 1, BURSTS)), BURST * 5)
            after[: len(after) * (call % 2)] = len(chosen)
            pairs = rng.integers(0, pool[known - 1, 0] + 1, (2, len(after)))
            expected, changes = replayed_answers(pool, present, chosen, inserts, after, pairs)
            ops = np.where(inserts, "+", "-")
            if call % 2:
                graph.apply(ops, *pool[chosen].T)
                answers = graph.connected(*pairs)
            else:
                ends = (np.insert(pool[chosen, end], after, pairs[end]) for end in range(2))
                answers = graph.apply(pa.array(OPS).take(np.insert(1 - inserts, after, 2)), *ends)
            counts += changes, len(chosen) - changes, len(after), np.count_nonzero(answers != expected)
    return tuple(counts.tolist())


def many_queries(_: Setting, seeds: int = 40) -> Iterator[Finding]:
    table = Table("queries", ["Engine", "Seeds", "Updates", "Repeats", "Queries", "Wrong"])
    for name, (options, share) in GROWING.items():
        sizes = [(seed, (50, 200, 500, 2000)[seed % 4]) for seed in range(math.ceil(seeds * share))]
        table.add(name, len(sizes), *np.sum([growing_trial(*size, **options) for size in sizes], 0).tolist())
    yield table


@numba.njit
def failed_columns(columns: np.ndarray, seed: int) -> np.ndarray:
    return np.array([sample(columns, column, seed) <= 0 for column in range(len(columns))])


def sampler_row(edges: int, paper: float) -> tuple[float, ...]:
    """Measures the sampler's failure rate. Each trial has its own seed, and sketches one vertex's edges."""
    vertex, others, failed = np.ones(1, np.uint32), np.arange(2, 2 + edges, dtype=np.uint32), []
    for seed in range(min(20_000, 10**8 // edges)):
        hashes = Hashes.of(seed, sketch_words(8192), 32)
        delta = deltas_of(Batches(vertex, np.array([0, edges]), others), hashes)
        failed.append(failed_columns(delta.reshape(32, -1), hashes.seed))
    rate, fours = np.mean(failed), np.reshape(failed, (-1, 4)).all(axis=1).mean()
    return edges, int(np.size(failed)), rate, paper, fours, rate**4


def failures(_: Setting) -> Iterator[Finding]:
    table = Table("failures", ["Engine", "Case", "Seeds", "Updates", "Queries", "Wrong", "Stops"])
    for engine, reduced in FEW_TIERS.items():
        run = partial(trial, engine=engine, sketch_degree=0)
        cases = {
            "Default tiers, 16 to 2,000 vertices": [run(seed, *SIZES[seed % 7]) for seed in range(SEEDS)],
            "On 2, 3 and 5 ranks": [
                run(SEEDS + n, *SIZES[n % 6], ranks=(2, 3, 5)[n // 6]) for n in range(18)
            ],
        }
        for case in reduced:
            name = f"{case['tiers']} tiers, 500 vertices" + ", well-formed" * ("well_formed" in case)
            cases[name] = [run(seed, 500, 2, **case) for seed in range(SEEDS // 7)]
        for name, trials in cases.items():
            table.add(f"`{engine}`", name, len(trials), *np.sum(trials, axis=0).tolist())
    yield table

    table = Table("sampler", ["Edges", "Trials", "Failed", "The paper", "Four in a row", "If independent"])
    for edges, paper in PAPER.items():
        table.add(*sampler_row(edges, paper))
    yield table
