"""The window workloads: the generated W1, and public files of timed edges."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

SHAPES = ["uniform", "R-MAT"]
SCALE = 21
EDGES, WINDOW = 30_000_000, 3_000_000  # one edge a millisecond
SLIDE = WINDOW // 20
PAIRS = 100
MINUTE, DAY = 60_000, 86_400_000


def generate(shape: str, edges: int) -> np.ndarray:
    rng = np.random.default_rng(1)
    if shape == "uniform":
        return rng.integers(0, 1 << SCALE, (2, edges))
    ends = np.zeros((2, edges), np.int32)
    for _ in range(SCALE):  # quadrant weights .57, .19, .19 and .05
        draw = rng.integers(0, 100, edges, np.uint8)
        ends <<= 1
        ends[0] |= draw >= 76
        ends[1] |= ((draw >= 57) & (draw < 76)) | (draw >= 95)
    return rng.permutation(1 << SCALE)[ends]


@dataclass(frozen=True)
class Log:
    """Edges in order of time, in a file that each run maps. Ids are integers below `ids`."""

    path: Path
    ids: int
    edges: int
    window: int
    slide: int

    @classmethod
    def saved(cls, path: Path, ends: np.ndarray, times: np.ndarray, window: int, slide: int) -> "Log":
        np.save(path, np.vstack([ends, times]))
        return cls(path, int(ends.max()) + 1, len(times), window, slide)

    def with_slides(self, count: int) -> "Log":
        return replace(self, slide=self.window // count)

    def columns(self) -> np.ndarray:
        """Returns an array whose three rows are src, dst and time."""
        return np.asarray(np.load(self.path, mmap_mode="r"))[:, : self.edges]

    def watched(self) -> np.ndarray:
        return np.random.default_rng(2).choice(np.load(self.path, mmap_mode="r")[0], (2, PAIRS))

    def timed_windows(self) -> tuple[np.ndarray, int]:
        """Returns the ends of the windows that are timed, and the number of edges in their last slides.

        They hold an edge, and come after the first that lies wholly within the log.
        """
        times = self.columns()[2]
        first = -(-int(times[0]) // self.slide) * self.slide + self.window
        ends = np.arange(first + self.slide, times[-1] + 2, self.slide)
        edges = int(np.searchsorted(times, ends[-1]) - np.searchsorted(times, first))
        return ends[np.searchsorted(times, ends) > np.searchsorted(times, ends - self.window)], edges


def w1_log(shape: str, scratch: Path, edges: int = EDGES) -> Log:
    return Log.saved(scratch / "w1.npy", generate(shape, edges), np.arange(edges), WINDOW, SLIDE)


class PublicFile(NamedTuple):
    title: str
    name: str
    columns: list[int]  # of src, dst and the time in seconds
    layout: dict[str, object]  # for `pandas.read_csv`
    window: int
    slide: int

    def log(self, data: Path, scratch: Path) -> Log:
        import pandas as pd

        rows = pd.read_csv(data / self.name, header=None, usecols=self.columns, **self.layout)
        rows = rows[self.columns].dropna().sort_values(self.columns[2], kind="stable").to_numpy()
        ends = pd.factorize(rows[:, :2].ravel())[0].reshape(-1, 2).T
        return Log.saved(scratch / "file.npy", ends, 1000 * rows[:, 2].astype(int), self.window, self.slide)


SPACED = {"sep": r"\s+", "comment": "%"}
PUBLIC_FILES = [
    PublicFile("SFHH, 1 h by 3 min", "SFHH_tij.dat.gz", [1, 2, 0], SPACED, 60 * MINUTE, 3 * MINUTE),
    PublicFile("MathOverflow, 140 d by 7 d", "sx-mathoverflow.txt.gz", [0, 1, 2], SPACED, 140 * DAY, 7 * DAY),
    PublicFile("DNC, 20 d by 1 d", "out.dnc-temporalGraph", [0, 1, 3], SPACED, 20 * DAY, DAY),
    PublicFile(
        "Ethereum, 1 h by 3 min",
        "transactions_03300000_03399999_small.csv.gz",
        [5, 6, 11],
        {"skiprows": 1},
        60 * MINUTE,
        3 * MINUTE,
    ),
]
