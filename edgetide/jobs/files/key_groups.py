"""Divides a sorted file among runs. Keys with few records share one, since each run pays for every window."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, count, pairwise

import numpy as np
import pyarrow as pa

from edgetide.connectors.files.sorting.external_sort import key_starts
from edgetide.connectors.files.sorting.narrow_ids import concat_edges
from edgetide.core.runs.small_windows.run import FEWEST_WINDOWS, has_compiled_loop
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.runtime.compiled import Array

_MOST_RECORDS = 1 << 14  # of a key that shares a run
_MOST_ROWS = 1 << 19  # summaries and answers of a shared run, which are all held until it ends


def key_groups(batches: Iterator[pa.Table], plan: WindowPlan) -> Iterator[tuple[str | int | None, pa.Table]]:
    """Yields records in their order: some of one key with that key, or all of a few keys with a number."""
    held: list[pa.Table] = []  # the start of a key, which may go on in the next batch
    serials, last_alone = count(), None
    for batch, following in pairwise(chain(batches, [None])):
        assert batch is not None
        if "key" not in batch.column_names:
            yield None, batch
            continue
        records = concat_edges([*held, batch])
        keys, starts, held = records["key"], key_starts(records), []
        groups = _groups(records["time"].to_numpy(), starts, plan)
        if keys[0].as_py() == last_alone:
            groups[0] = -1
        if following is not None and groups[-1] >= 0:
            held, starts, groups = [records[starts[-2] :]], starts[:-1], groups[:-1]
        firsts = np.flatnonzero((groups < 0) | (groups != np.append(-1, groups[:-1])))
        for first, stop in pairwise([*firsts.tolist(), len(groups)]):
            last_alone = keys[starts[first]].as_py() if stop == first + 1 else None
            yield last_alone or next(serials), records[starts[first] : starts[stop]]


def _groups(time: Array, starts: Array, plan: WindowPlan) -> Array:
    """Returns the number of each key's group, or -1 for a key that is better off alone."""
    counts = np.diff(starts)
    windows = plan.options.most_windows(counts, time[starts[1:] - 1] - time[starts[:-1]])
    rows = np.minimum(windows, _MOST_ROWS) * (1 + len(plan.rules.watch))
    is_alone = (counts > _MOST_RECORDS) | (rows >= _MOST_ROWS)
    if has_compiled_loop(plan):
        is_alone |= windows >= FEWEST_WINDOWS
    return np.where(is_alone, -1, np.cumsum(rows * ~is_alone) // _MOST_ROWS)
