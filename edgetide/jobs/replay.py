"""The window job on a file, in process."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from edgetide.connectors.terminal import progress_bar
from edgetide.core.columns import Edges
from edgetide.core.sliding_window import END_OF_TIME
from edgetide.core.window_run import WindowPlan, WindowRun
from edgetide.jobs.file_input import FileInput
from edgetide.jobs.report import Report

_BATCH = 1 << 17


def replay(file: FileInput, plan: WindowPlan, report: Report) -> None:
    """Each key's edges run in order of time, one key after another. Nothing in a file is late."""
    if (table := file.read(report)) is None:
        return
    edges = Edges.in_table(table)
    with progress_bar("windows", len(table), " edges") as bar:
        for key, rows in _by_key(table, edges.time):
            run = WindowRun(plan, key)
            for start in range(0, len(rows), _BATCH):
                batch = edges.take(rows[start : start + _BATCH])
                run.add(batch, report.tally)
                watermark = int(batch.time[-1]) if start + _BATCH < len(rows) else END_OF_TIME
                for result in run.advance(watermark, report.tally):
                    report.write(result)
                bar.update(len(batch.time))


def _by_key(table: pa.Table, time: NDArray[np.int64]) -> Iterator[tuple[str | None, NDArray[np.intp]]]:
    if "key" not in table.column_names:
        yield None, np.argsort(time, kind="stable")
        return
    keys = pc.unique(table["key"]).sort()
    codes = pc.index_in(table["key"], keys).to_numpy()
    rows = np.split(np.lexsort((time, codes)), np.cumsum(np.bincount(codes))[:-1])
    yield from zip(keys.to_pylist(), rows, strict=True)
