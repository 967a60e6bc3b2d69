"""Streams of edges in the JVM, ready for the packer: from Kafka, or from a user's own rows."""

from __future__ import annotations

import json
from contextlib import closing, suppress
from datetime import datetime
from itertools import islice
from numbers import Integral
from typing import Any

import pyarrow as pa
from pyflink.common import Row, Types
from pyflink.common.typeinfo import PickledBytesTypeInfo, RowTypeInfo, TupleTypeInfo
from pyflink.datastream import DataStream, StreamExecutionEnvironment

from edgetide.connectors.encoding import from_ipc
from edgetide.connectors.kafka import Consumer, Topic
from edgetide.connectors.packer import KAFKA_JAR, java_fields, java_package
from edgetide.core.errors import UsageError
from edgetide.core.options import Duration, Fields, WatermarkOptions


def kafka_edges(
    env: StreamExecutionEnvironment,
    url: str,
    *,
    src: str | None = None,
    dst: str | None = None,
    time: str | None = None,
    key: str | None = None,
    time_unit: str | None = None,
    bounded: bool = False,
    lateness: Duration | None = None,
    idle_timeout: Duration | None = None,
    close_by_clock: bool = False,
) -> DataStream:
    """The edges of kafka://HOST:PORT/TOPIC, from its start, with a watermark for each partition.

    Messages are JSON objects or Arrow IPC batches. The options are those of `edgetide window`.
    The records stay in the JVM, so the stream is for Edgetide's operators only.
    """
    topic, fields = Topic.parse(url), Fields(src, dst, time, key, time_unit)
    watermarks = WatermarkOptions.of(lateness, idle_timeout, close_by_clock)
    return topic_edges(env, topic, check_topic(topic, fields), fields, watermarks, bounded)


def check_topic(topic: Topic, fields: Fields) -> int:
    """Fail now if the broker, the topic or a field is not there. Returns the number of partitions."""
    names = fields.names()
    with closing(Consumer(topic)) as consumer:
        samples = [_field_names(value) for value in islice(consumer.values(bounded=True, seconds=3), 200)]
    # A message with too few fields is a broken one, and says nothing about the rest.
    present = dict.fromkeys(name for sample in samples if len(sample) >= 3 for name in sample)
    for role, name in names.items():
        if present and name not in present:
            raise UsageError(
                f"the messages in {topic.name} have no field {name}; "
                f"choose --{role} from {', '.join(islice(present, 30))}"
            )
    return len(consumer.partitions)


def _field_names(message: bytes | None) -> list[str]:
    with suppress(ValueError, TypeError, RecursionError):
        return list(record) if isinstance(record := json.loads(message or b""), dict) else []
    with suppress(pa.ArrowException, OSError):
        return from_ipc(message or b"").column_names
    return []


def topic_edges(
    env: StreamExecutionEnvironment,
    topic: Topic,
    partitions: int,
    fields: Fields,
    watermarks: WatermarkOptions,
    bounded: bool,
) -> DataStream:
    j_environment = env._j_stream_execution_environment
    package = java_package(j_environment, KAFKA_JAR)
    source = package.KafkaEdges.source(topic.servers, topic.name, java_fields(package, fields), bounded)
    # A bounded partition ends by itself. Passing over a slow one would only make its edges late.
    idle_timeout = 0 if bounded else watermarks.idle_timeout
    strategy = package.Watermarks.strategy(watermarks.lateness, idle_timeout, watermarks.close_by_clock)
    j_edges = j_environment.fromSource(source, strategy, f"Kafka {topic.name}").uid(
        f"edgetide-source-{topic.name}"
    )
    if env.get_parallelism() > partitions:  # a reader with no partition would hold the watermark back
        j_edges.setParallelism(partitions)
    return DataStream(j_edges)


def java_edges(edges: DataStream, fields: Fields, lateness: Duration | None) -> Any:
    """The Java stream of Edge for any stream that an operator accepts."""
    if edges._j_data_stream.getType().getTypeClass().getName() == "edgetide.Edge":
        if fields.given() or lateness is not None:
            raise UsageError("give the fields and the lateness to kafka_edges, which reads the messages")
        return edges._j_data_stream
    kind = edges.get_type()
    if isinstance(kind, PickledBytesTypeInfo):
        edges, positions = _typed(edges, fields), [0, 1, 2, 3]
    elif isinstance(kind, RowTypeInfo | TupleTypeInfo):
        names = kind.get_field_names() if isinstance(kind, RowTypeInfo) else []
        positions = _positions(fields, list(names), len(kind.get_field_types()))
    else:
        raise UsageError(f"edges must be rows or tuples of src, dst and time, not {kind}")
    package = java_package(edges._j_data_stream.getExecutionEnvironment())
    j_edges = package.RowEdges.of(edges._j_data_stream, java_fields(package, fields), *[*positions, -1][:4])
    if lateness is None:
        return j_edges
    watermarks = WatermarkOptions.of(lateness, None, close_by_clock=False)
    strategy = package.Watermarks.strategy(watermarks.lateness, watermarks.idle_timeout, False)
    return j_edges.assignTimestampsAndWatermarks(strategy)


def _positions(fields: Fields, names: list[str], width: int) -> list[int]:
    """Where src, dst, time and any key are. Unnamed fields (f0, f1, ... to Flink) come in that order."""
    unnamed = names in ([], [f"f{position}" for position in range(width)])
    positions = []
    for default, (role, field) in enumerate(fields.names().items()):
        if field in names:
            position = names.index(field)
        elif field.isdecimal():
            position = int(field) - 1
        else:
            position = default if unnamed and role not in fields.given() else -1
        if not 0 <= position < width:
            have = f"1 to {width}" if unnamed else ", ".join(names)
            raise UsageError(f"the edges have no field {field}; choose {role} from {have}")
        positions.append(position)
    return positions


def _typed(edges: DataStream, fields: Fields) -> DataStream:
    """Rows of text from a stream of Python objects, which the JVM cannot read."""

    def as_text(value: Any) -> str | None:
        return value.isoformat() if isinstance(value, datetime) else None if value is None else str(value)

    def as_row(record: Any) -> Row:
        record = record.as_dict() if isinstance(record, Row) and hasattr(record, "_fields") else record
        if isinstance(record, dict):
            values = [record.get(name) for name in fields.names().values()]
        else:
            names = list(getattr(record, "_fields", ()))
            row = [*record, *[None] * 4]  # a short record becomes a reject
            values = [row[position] for position in _positions(fields, names, len(names) or len(row))]
        # A float or a boolean is no id, and as text it would pass for one.
        values = [v if role == 2 or isinstance(v, str | Integral) else None for role, v in enumerate(values)]
        return Row(*map(as_text, values))

    return edges.map(as_row, Types.ROW([Types.STRING()] * len(fields.names())))
