"""The figures of a component, as fields of a result: its `counts` by kind, its `events` and its `totals`.

In memory they are a row of int64: the size, the count of each kind, and then the sums of amounts.py.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from edgetide.core.records.events.amounts import double, doubles
from edgetide.core.runtime.compiled import Array


class FigureLayout(NamedTuple):
    """The kinds and the summed fields of a job. Without `has_events`, its edges have no subject to count."""

    kinds: tuple[str, ...]
    sums: tuple[str, ...]
    has_events: bool = True

    @property
    def width(self) -> int:
        return self.first_sum + 1 + 2 * len(self.sums)

    @property
    def first_sum(self) -> int:
        return 1 + len(self.kinds)

    def count_column(self, kind: str | None) -> int:
        """Returns the column that counts the vertices of a kind, or for None all of them."""
        return 0 if kind is None else 1 + self.kinds.index(kind)

    def total_columns(self, field: str) -> slice:
        low = self.first_sum + 1 + 2 * self.sums.index(field)
        return slice(low, low + 2)

    def fields(self) -> dict[str, pa.DataType]:
        """Returns the fields that follow `size` in a schema."""
        fields = {"counts": pa.struct(dict.fromkeys(self.kinds, pa.int64())), "events": pa.int64()}
        return fields | ({"totals": pa.struct(dict.fromkeys(self.sums, pa.float64()))} if self.sums else {})

    def columns(self, rows: Array) -> list[Any]:
        """Returns the columns of `size` and of the `fields`."""
        size, *counts, events = np.ascontiguousarray(rows[:, : self.first_sum + 1].T)
        columns = [size, pa.StructArray.from_arrays(counts, self.kinds)]
        columns.append(events if self.has_events else pa.nulls(len(rows), pa.int64()))
        if self.sums:
            totals = [doubles(rows[:, self.total_columns(field)]) for field in self.sums]
            columns.append(pa.StructArray.from_arrays(totals, self.sums))
        return columns

    def values(self, row: list[int]) -> dict[str, Any]:
        """Returns the `fields` of one row."""
        values: dict[str, Any] = {"counts": dict(zip(self.kinds, row[1:], strict=False))}
        values["events"] = row[self.first_sum] if self.has_events else None
        if self.sums:
            values["totals"] = {field: double(*row[self.total_columns(field)]) for field in self.sums}
        return values
