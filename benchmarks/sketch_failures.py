"""How often CUPCaKE is wrong, and how often it stops, on many seeds.

Each stream toggles random edges, so that the graph swings between empty and its greatest density.
After each run of updates, the summary and a burst of queries are checked against SciPy.
"""

import argparse

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from edgetide import DynamicGraph, EdgetideError

RUNS, BURST = 250, 100
SIZES = [(16, 3), (64, 1.5), (64, 20), (500, 1), (500, 2), (500, 8), (2000, 1.2)]  # vertices, edges for each


def trial(seed: int, vertices: int, density: float, **options) -> tuple[int, int, int, bool]:
    """Returns the updates, the queries, the wrong answers and summaries, and whether the engine stopped."""
    rng = np.random.default_rng(seed)
    pool = np.unique(np.sort(rng.integers(0, vertices, (int(vertices * density), 2))), axis=0)
    pool = pool[pool[:, 0] != pool[:, 1]]
    present, updates, queries, wrong = np.zeros(len(pool), bool), 0, 0, 0
    with DynamicGraph("cupcake", max_vertices=vertices, seed=seed, **options) as graph:
        for run in range(RUNS):
            chosen = rng.choice(len(pool), 1 + len(pool) // 10, replace=False)
            wanted = rng.random(len(chosen)) < 0.5 + 0.5 * np.sin(run / 12)
            a, b = rng.integers(0, vertices, (2, BURST))
            ops = np.concatenate([np.where(wanted, "insert", "delete"), ["query"] * BURST])
            try:
                answers = graph.apply(ops, np.append(pool[chosen, 0], a), np.append(pool[chosen, 1], b))
            except EdgetideError:
                return updates, queries, wrong, True
            updates, queries = updates + int((present[chosen] != wanted).sum()), queries + BURST
            present[chosen] = wanted
            matrix = coo_array((np.ones(present.sum(), bool), tuple(pool[present].T)), (vertices,) * 2)
            labels = connected_components(matrix, directed=False)[1]
            sizes = np.bincount(labels)
            wrong += int((answers != ((labels[a] == labels[b]) & (sizes[labels[a]] > 1))).sum())
            wrong += graph.summary()["components"] != (sizes > 1).sum()
    return updates, queries, wrong, False


def row(name: str, trials: list) -> None:
    updates, queries, wrong, stops = np.sum(trials, axis=0)
    rate = f"{stops / updates:.1e}" if stops else "0"
    print(f"| {name} | {len(trials)} | {updates:,} | {queries:,} | {wrong} | {stops} | {rate} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=420)
    seeds = parser.parse_args().seeds
    print("| Engine | Seeds | Updates | Queries | Wrong | Stops | Stops an update |\n" + "|---" * 7 + "|")
    row(
        "Default tiers, 16 to 2,000 vertices",
        [trial(seed, *SIZES[seed % len(SIZES)]) for seed in range(seeds)],
    )
    row(
        "The same, on 2, 3 and 5 ranks",
        [trial(seeds + n, *SIZES[n % 6], ranks=(2, 3, 5)[n // 6]) for n in range(18)],
    )
    for tiers in (7, 8, 9, 10, 11, 13):
        row(f"{tiers} tiers, 500 vertices", [trial(seed, 500, 2, tiers=tiers) for seed in range(seeds // 7)])


if __name__ == "__main__":
    main()
