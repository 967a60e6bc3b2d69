"""Serializes tables as files and messages of JSON Lines, Arrow IPC or Parquet, and reads Arrow IPC back."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

import pyarrow as pa

from edgetide.connectors.formats.json_output import json_lines

_BATCH_BYTES = 900_000  # within the 1 MB that Kafka's clients expect, whatever a topic allows


def to_ipc(table: pa.Table, compression: str | None = None) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression=compression)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def from_ipc(data: bytes | memoryview) -> pa.Table:
    return pa.ipc.open_stream(data).read_all()


def ipc_messages(table: pa.Table) -> Iterator[bytes]:
    """Splits the rows into IPC streams of a moderate size."""
    return (message for _, message in _ipc_batches(table, 0, _BATCH_BYTES))


def kafka_messages(
    table: pa.Table, message_format: str, max_bytes: int, first: int = 0
) -> Iterator[tuple[int, bytes]]:
    """Encodes the rows as Kafka messages: batches for "arrow", and one a row for "jsonl".

    Yields each with the index of its first row, counted from `first`. Only a message of one row can be longer
    than `max_bytes`.
    """
    if message_format == "arrow":
        return _ipc_batches(table, first, min(max_bytes, _BATCH_BYTES))
    return enumerate(map(str.encode, json_lines(table)), first)


def _ipc_batches(table: pa.Table, first: int, max_bytes: int) -> Iterator[tuple[int, bytes]]:
    if len(table) == 1:
        yield first, to_ipc(table)
    elif len(table):
        if table.nbytes <= max_bytes and len(message := to_ipc(table)) <= max_bytes:
            yield first, message
        else:
            half = len(table) // 2
            yield from _ipc_batches(table[:half], first, max_bytes)
            yield from _ipc_batches(table[half:], first + half, max_bytes)


def write_file(table: pa.Table, file_format: str, file: BinaryIO) -> None:
    if file_format == "parquet":
        from pyarrow import parquet

        parquet.write_table(table, file)
    elif file_format == "arrow":
        with pa.ipc.new_file(file, table.schema) as writer:
            writer.write_table(table.combine_chunks())
    else:
        for start in range(0, len(table), 10_000):
            file.writelines(f"{line}\n".encode() for line in json_lines(table[start : start + 10_000]))
