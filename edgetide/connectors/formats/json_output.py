"""Turns tables into JSON: row by row if they are small, and column by column in Arrow if they are large."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgetide.core.ids.id_keys import as_strings, text_buffers
from edgetide.core.records.columns import TEXT
from edgetide.core.records.events.batch import starts_of
from edgetide.core.records.streams import TIME
from edgetide.core.times.parsing import iso_text

_FEW_ROWS, _BATCH = 32, 1 << 14
_encode = json.JSONEncoder(default=str).encode


def json_rows(table: pa.Table) -> list[dict[str, Any]]:
    """Returns the rows as dicts, with times in ISO 8601."""
    columns: dict[str, list[Any]] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type == TIME:
            times = column.cast(pa.int64()).to_pylist()
            texts = {time: None if time is None else iso_text(time) for time in set(times)}
            columns[name] = [texts[time] for time in times]
        elif column.type == pa.list_(TIME):
            lists = column.cast(pa.list_(pa.int64())).to_pylist()
            columns[name] = [times and [*map(iso_text, times)] for times in lists]
        else:
            columns[name] = column.to_pylist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def json_lines(table: pa.Table) -> Iterator[str]:
    """Yields one JSON object a row. It is ASCII, so no id can reach a terminal as an escape code."""
    for batch in table.to_batches(_BATCH):
        if len(batch) < _FEW_ROWS or not batch.num_columns:
            yield from map(_encode, json_rows(pa.table(batch)))
        else:
            yield from as_strings(_objects(batch.schema.names, batch.columns))


def _objects(names: Sequence[str], columns: Sequence[pa.Array]) -> pa.Array:
    parts: list[str | pa.Array] = []
    for name, column in zip(names, columns, strict=True):
        parts += [("{", ", ")[bool(parts)] + _encode(name) + ": ", _values(column)]
    return _joined(*parts, "}")


def _values(column: pa.Array) -> pa.Array:
    """Returns the JSON text of each value."""
    kind = column.type
    if column.null_count == len(column):
        return pa.repeat(pa.scalar("null", TEXT), len(column))
    if pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        texts = column.cast(TEXT)
    elif kind in (pa.string(), TEXT) and not _needs_escapes(column := column.cast(TEXT)):
        texts = _joined('"', column, '"')
    elif kind == TIME:
        times = column.view(pa.int64()).dictionary_encode()
        texts = pa.array([f'"{iso_text(time)}"' for time in times.dictionary.to_numpy().tolist()], TEXT)
        texts = texts.take(times.indices)
    elif pa.types.is_list(kind):
        starts = starts_of(pc.list_value_length(column).fill_null(0).to_numpy())
        lists = pa.LargeListArray.from_arrays(starts, _values(column.flatten()))
        texts = _joined("[", pc.binary_join(lists, pa.scalar(", ", TEXT)), "]")
    elif pa.types.is_struct(kind) and kind.num_fields:
        texts = _objects([field.name for field in kind], column.flatten())
    else:
        texts = pa.array([*map(_encode, column.to_pylist())], TEXT)
    return pc.if_else(column.is_valid(), texts, pa.scalar("null", TEXT)) if column.null_count else texts


def _needs_escapes(texts: pa.Array) -> bool:
    offsets, data = text_buffers(texts)
    data = data[offsets[0] : offsets[-1]]
    return bool(np.any((data < ord(" ")) | (data > ord("~")) | (data == ord('"')) | (data == ord("\\"))))


def _joined(*parts: str | pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(
        *(pa.scalar(p, TEXT) if isinstance(p, str) else p for p in (*parts, ""))
    )
