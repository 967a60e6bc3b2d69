"""`edgetide send` writes a file to a topic, and `edgetide tail` prints a topic."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from edgetide.connectors.formats.arrow_messages import decode_arrow_message
from edgetide.connectors.formats.checks.records import COPIED
from edgetide.connectors.formats.json_output import json_lines
from edgetide.connectors.formats.serialization import kafka_messages
from edgetide.connectors.kafka.client import Consumer, Producer, Topic
from edgetide.connectors.kafka.config import KafkaConfig
from edgetide.connectors.sinks.writers import ConsoleSink
from edgetide.connectors.system.terminal import pluralize, printable, progress_bar, say, stdout_errors
from edgetide.core.records.columns import TEXT, plain_array
from edgetide.core.records.events.batch import first_items
from edgetide.core.records.fields import Fields
from edgetide.core.records.ops import OPS
from edgetide.core.records.streams import TIME
from edgetide.core.runtime.errors import EdgetideError
from edgetide.jobs.files.file_input import FileInput
from edgetide.jobs.output import JobOutput

_BATCH_ROWS, _ROWS_PER_KEY = 10_000, 1000  # the most rows in a batch, and about how many share a message key


def send(arguments: Namespace, fields: Fields) -> None:
    """Sends a file's edges, or its events' named fields, in time order. Rejects go to standard output."""
    fields, noun = replace(fields, copies=fields.reads_events), "event" if fields.ids else "edge"
    topic, file = _topic(arguments), FileInput.of(arguments, fields, "either")
    output = JobOutput(
        [ConsoleSink("rejects")], True, not file.lacks("op"), arguments.tolerance, bool(fields.ids)
    )
    with file.read(output, order=["time"]) as records:
        if not records.rows:
            raise EdgetideError(f"{arguments.inputs[0]} holds no {noun} to send")
        with (
            closing(Producer(topic, [topic.name], arguments.partitions)) as producer,
            progress_bar("sending", records.rows, " edges") as bar,
        ):
            limit = producer.limits[topic.name]
            for key, rows in _keyed_batches(records):
                room = limit.message_bytes - len(key or b"")
                for row, message in kafka_messages(wire := _to_wire_types(rows), arguments.format, room):
                    if len(message) > room:
                        start = str((wire["src"] if fields.ends else wire.columns[-1])[row])[:40]
                        raise EdgetideError(
                            f"the {noun} from {start!r} takes {len(message):,} bytes as "
                            f"{arguments.format}, and {limit}; raise that. The {noun}s before it were sent"
                        )
                    producer.send(topic.name, message, key)
                bar.update(len(rows))
    rejects = output.tally.rejects.total()
    say(f"sent {pluralize(records.rows, noun)} to {topic.name}, {pluralize(rejects, 'reject')}")


def _to_wire_types(records: pa.Table) -> pa.Table:
    columns = dict(zip(records.column_names, records.combine_chunks().columns, strict=True))
    columns.pop("ids", None)  # the job makes them again, from the copies of their fields
    columns |= {end: columns[end].cast(TEXT) for end in ("src", "dst") if end in columns}
    for name in [name for name in columns if name.startswith(COPIED)]:
        columns.setdefault(name.removeprefix(COPIED), _single_values(plain_array(columns.pop(name))))
    if "time" in columns:  # as timestamps, since a reader would have to guess the unit of a number
        columns["time"] = columns["time"].cast(TIME)
    if "op" in columns:
        columns["op"] = pa.array(OPS).take(columns["op"])
    return pa.table(columns)


def _single_values(column: pa.Array) -> pa.Array:
    """Returns lists as their only items, if none has more. An empty list or an empty text is null."""
    if column.type == TEXT:
        return pc.if_else(pc.equal(column, ""), None, column)
    return first_items(column) if (pc.max(pc.list_value_length(column)).as_py() or 0) <= 1 else column


def _keyed_batches(tables: Iterable[pa.Table]) -> Iterator[tuple[bytes | None, pa.Table]]:
    """Yields (message key, rows). Updates with equal or no times share a key, so Kafka keeps their order."""
    key_number, last_time = 0, None
    for table in tables:
        timed, keyed = "time" in table.column_names, "op" in table.column_names
        times = table["time"].to_numpy() if timed else np.zeros(len(table), np.int8)
        cuts = np.unique(np.searchsorted(times, times[::_ROWS_PER_KEY])).tolist() if keyed else [0]
        for first, last in pairwise([*cuts, len(table)]):
            key_number, last_time = key_number + int(times[first] != last_time), times[last - 1]
            for start in range(first, last, _BATCH_ROWS):
                key = str(key_number).encode() if keyed or not timed else None
                yield key, table[start : min(start + _BATCH_ROWS, last)]


def _topic(arguments: Namespace) -> Topic:
    return Topic.parse(arguments.url, KafkaConfig.of(arguments.kafka_config))


def tail(arguments: Namespace) -> None:
    with closing(Consumer(_topic(arguments))) as consumer:
        for value in consumer.values(arguments.bounded):
            with stdout_errors():
                print("\n".join(_lines(value)), flush=True)


def _lines(value: bytes | None) -> Iterator[str]:
    """Formats a message: a JSON line for each row if it is Arrow, and otherwise one line of text."""
    if value is None:
        return iter(["null"])
    if (table := decode_arrow_message(value)) is not None:
        with suppress(pa.ArrowException, OverflowError, ValueError):  # a value that Python cannot hold
            return json_lines(table)
    return iter([printable(value.decode(errors="backslashreplace").strip())])
