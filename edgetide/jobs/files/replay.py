"""Replays files in process: one key after another, and each key's records in time order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import call

import pyarrow as pa
import pyarrow.compute as pc

from edgetide.connectors.files.graph_stream import GraphStream
from edgetide.connectors.files.read_ahead import map_ahead
from edgetide.connectors.files.sorting.external_sort import ExternalSort, grouped
from edgetide.connectors.mpi.group import RankGroup
from edgetide.connectors.system.terminal import progress_bar
from edgetide.core.records.streams import Result, sorted_by_key
from edgetide.core.records.tally import Tally
from edgetide.core.runs.dynamic_run import DynamicPlan, DynamicRun
from edgetide.core.runs.event_window_run import window_run
from edgetide.core.runs.result_buffer import ResultBuffer
from edgetide.core.runs.small_windows.run import SmallWindowRun, has_compiled_loop
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.times.parsing import EARLIEST, END_OF_TIME
from edgetide.jobs.files.engine_sizes import as_updates, engine_sizes
from edgetide.jobs.files.key_groups import key_groups
from edgetide.jobs.output import JobOutput

_BATCH = 1 << 17


def replay_windows(records: ExternalSort, plan: WindowPlan, output: JobOutput) -> None:
    """Closes windows while a second thread builds the tables of earlier ones."""
    with ThreadPoolExecutor(1) as worker:
        for tables in map_ahead(call, _window_rows(records, plan, output.tally), worker):
            for result in tables:
                output.write(result)


def _window_rows(
    records: ExternalSort, plan: WindowPlan, tally: Tally
) -> Iterator[Callable[[], list[Result]]]:
    new_run = SmallWindowRun if has_compiled_loop(plan) else window_run
    with progress_bar("windows", records.rows, " edges") as bar:
        for key, batches in grouped(key_groups(records.batches(_BATCH), plan)):
            run = None if isinstance(key, int) else new_run(plan, key)
            for batch, is_last in batches:
                if run:
                    run.add_table(batch, tally)
                    for rows in run.buffered_rows(_watermark(batch, is_last), tally):
                        yield partial(list, rows.drain())
                else:
                    yield partial(_by_key, _shared_rows(batch, plan, tally))
                bar.update(len(batch))


def _shared_rows(records: pa.Table, plan: WindowPlan, tally: Tally) -> list[ResultBuffer]:
    """Runs all the records of some keys on one graph."""
    run = window_run(replace(plan, is_shared=True))
    if plan.commands:
        for key in pc.unique(records["key"]).to_pylist():
            for command in plan.commands(key):
                run.command(command._replace(key=key))
    run.add_table(records, tally)
    return list(run.buffered_rows(END_OF_TIME, tally))


def _by_key(buffers: list[ResultBuffer]) -> list[Result]:
    """Returns the rows of a shared graph key by key, as from a run for each."""
    tables = defaultdict(list)
    for stream, table in chain.from_iterable(rows.drain() for rows in buffers):
        tables[stream].append(table)
    return [Result(stream, sorted_by_key(pa.concat_tables(parts))) for stream, parts in tables.items()]


def replay_updates(
    records: ExternalSort, plan: DynamicPlan, output: JobOutput, stream: GraphStream | None = None
) -> None:
    size_of = engine_sizes(records, plan, stream)
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar("updates", records.rows, " records"))
        if ranks := RankGroup.of(plan.options):
            stack.callback(ranks.close)
        for key, batches in records.by_key(_BATCH):
            options = replace(plan.options, max_vertices=size_of(key))
            run = DynamicRun(replace(plan, options=options), key, ranks)
            with closing(run.graph):
                for batch, is_last in batches:
                    run.add(as_updates(batch), in_order=True)
                    for result in run.advance(_watermark(batch, is_last), output.tally):
                        output.write(result)
                    bar.update(len(batch))


def _watermark(batch: pa.Table, is_last: bool) -> int:
    """Returns the watermark after a batch. The file is sorted, so no record is late."""
    if is_last:
        return END_OF_TIME
    return batch["time"][-1].as_py() if "time" in batch.column_names else EARLIEST
