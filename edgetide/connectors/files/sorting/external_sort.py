"""A stable sort of records by key and time, in bounded memory.

Records are buffered, sorted and written to a temporary file as a sorted run, in pages. The merge loads
pages in the order of their first rows. Every row before the next page's first is then in memory, and no
sorted run holds more than one page beyond it. Input that is already in order is never rearranged.
A second thread writes one step behind the reader, and then merges one step ahead of the replay.
"""

from __future__ import annotations

import os
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from edgetide.connectors.files.read_ahead import read_ahead
from edgetide.connectors.files.sorting.narrow_ids import concat_edges
from edgetide.connectors.files.temporary_files import temporary_file_errors
from edgetide.connectors.formats.serialization import from_ipc

RUN_BYTES = 64 << 20
PAGE_BYTES = 512 << 10
FAN_IN = 128  # runs merged at once
_PAGES_A_STEP = 16

Key = TypeVar("Key")
SortKey = tuple[Any, ...]
"""A row's values in the columns that are sorted by."""


class _Page(NamedTuple):
    first: SortKey
    offset: int
    size: int


class ExternalSort:
    """An external merge sort. Add every record, and then iterate as often as needed."""

    def __init__(self, order: Sequence[str] = ("key", "time")) -> None:
        """`order` names columns of int64 or text. Records need not have them all."""
        self.rows, self._order = 0, order
        self._buffer: list[pa.Table] = []
        self._buffer_bytes = 0
        self._runs: list[list[_Page]] = []
        self._file: IO[bytes] | None = None
        self._worker = ThreadPoolExecutor(1)
        self._spilling: Future[list[_Page]] | None = None

    @property
    def in_memory(self) -> bool:
        return not (self._runs or self._spilling)

    def add(self, records: pa.Table) -> None:
        if len(records):
            self.rows += len(records)
            self._buffer.append(records)
            self._buffer_bytes += records.nbytes
        if self._buffer_bytes >= RUN_BYTES:
            self._spill()

    def __iter__(self) -> Iterator[pa.Table]:
        if self.in_memory:
            self._buffer = [self._sorted(self._buffer)] if self._buffer else []
            return iter(self._buffer)
        if self._buffer:
            self._spill()
        self._finish_spill()
        while len(runs := self._runs) > FAN_IN:
            groups = (runs[start : start + FAN_IN] for start in range(0, len(runs), FAN_IN))
            self._runs = [self._write(self._merge(group)) for group in groups]
        return read_ahead(self._merge(self._runs), self._worker)

    def batches(self, most: int) -> Iterator[pa.Table]:
        return (table[start : start + most] for table in self for start in range(0, len(table), most))

    def by_key(self, most: int) -> Iterator[tuple[str | None, Iterator[tuple[pa.Table, bool]]]]:
        """Yields each key with its batches of at most `most` records, as `grouped` does."""
        return grouped(chain.from_iterable(map(_split_by_key, self.batches(most))))

    def close(self) -> None:
        self._worker.shutdown()
        if self._file:
            with suppress(OSError):  # a write that failed is tried once more here
                self._file.close()

    def _spill(self) -> None:
        self._finish_spill()
        self._spilling = self._worker.submit(self._write, map(self._sorted, [self._buffer]))
        self._buffer, self._buffer_bytes = [], 0

    def _finish_spill(self) -> None:
        if self._spilling:
            self._runs.append(self._spilling.result())
            self._spilling = None

    def _write(self, tables: Iterable[pa.Table]) -> list[_Page]:
        pages = []
        with temporary_file_errors():
            file = self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            for table in tables:
                rows = max(1, len(table) * PAGE_BYTES // table.nbytes)
                for batch in table.to_batches(rows):
                    offset = file.tell()
                    with pa.ipc.new_stream(file, batch.schema) as writer:
                        writer.write_batch(batch)
                    pages.append(_Page(self._sort_key(batch, 0), offset, file.tell() - offset))
            file.flush()
        return pages

    def _merge(self, runs: list[list[_Page]]) -> Iterator[pa.Table]:
        assert self._file
        queue = sorted((page.first, run, page) for run, pages in enumerate(runs) for page in pages)
        loaded: dict[int, pa.Table] = {}
        step = max(_PAGES_A_STEP, len(runs) // 2)  # each step visits every run that has rows loaded
        for start in range(0, len(queue), step):
            for _, run, page in queue[start : start + step]:
                table = from_ipc(os.pread(self._file.fileno(), page.size, page.offset))
                loaded[run] = concat_edges([loaded[run], table]) if run in loaded else table
            ready = []
            for run in sorted(loaded):
                table = loaded.pop(run)
                count = len(table)
                if start + step < len(queue):
                    bound, its_run, _ = queue[start + step]
                    search = bisect_right if run <= its_run else bisect_left  # ties go to the earlier run
                    count = search(range(count), bound, key=partial(self._sort_key, table))
                if count:
                    ready.append(table[:count])
                if count < len(table):
                    loaded[run] = table[count:]
            yield self._sorted(ready)

    def _sort_key(self, records: pa.Table | pa.RecordBatch, row: int) -> SortKey:
        return tuple(records[name][row].as_py() for name in self._order if name in records.schema.names)

    def _sorted(self, tables: list[pa.Table]) -> pa.Table:
        records, order = concat_edges(tables), None
        for name in reversed([name for name in self._order if name in records.column_names]):
            column = records[name]
            ranks = column if column.type == pa.int64() else pc.index_in(column, pc.unique(column).sort())
            values = ranks.to_numpy().astype(np.int64, copy=False)
            if (step := _stable_order(values if order is None else values[order])) is not None:
                order = step if order is None else order[step]
        return records if order is None else records.take(order)


def grouped(pieces: Iterable[tuple[Key, pa.Table]]) -> Iterator[tuple[Key, Iterator[tuple[pa.Table, bool]]]]:
    """Yields each key with the tables that follow each other under it, each with whether it is the last."""
    for key, its_pieces in groupby(pieces, itemgetter(0)):
        tables = chain(map(itemgetter(1), its_pieces), [None])
        yield key, ((table, following is None) for table, following in pairwise(tables))


def key_starts(records: pa.Table) -> NDArray[np.intp]:
    """Returns the row at which each key of sorted records begins, and then their number."""
    keys = records["key"]
    changes = np.flatnonzero(pc.not_equal(keys[1:], keys[:-1]).to_numpy()) + 1
    return np.concatenate([[0], changes, [len(records)]])


def _split_by_key(records: pa.Table) -> Iterator[tuple[str | None, pa.Table]]:
    if "key" not in records.column_names:
        yield None, records
        return
    for start, stop in pairwise(key_starts(records).tolist()):
        yield records["key"][start].as_py(), records[start:stop]


def _stable_order(values: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """Returns the permutation that sorts the values stably, or None if they are sorted already."""
    if (values[1:] >= values[:-1]).all():
        return None
    least, bits = int(values.min()), len(values).bit_length()
    if (int(values.max()) - least).bit_length() + bits > 63:
        return np.argsort(values, kind="stable")
    # With its row number in the low bits each value is unique, so the far faster unstable sort will do.
    packed = values - least
    packed <<= bits
    packed |= np.arange(len(values))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed
