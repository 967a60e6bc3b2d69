"""`send` and `tail`: a file into a topic, and a topic onto standard output."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, suppress

import pyarrow as pa

from edgetide.connectors.encoding import from_ipc, json_lines, messages
from edgetide.connectors.kafka import Consumer, Producer, Topic
from edgetide.connectors.sinks import ConsoleSink
from edgetide.connectors.terminal import counted, printable, progress_bar, say
from edgetide.core.errors import EdgetideError
from edgetide.core.options import Fields
from edgetide.core.streams import TIME
from edgetide.jobs.file_input import FileInput
from edgetide.jobs.report import Report

_ROWS = 10_000


def send(path: str, topic: Topic, fields: Fields, message_format: str, partitions: int | None) -> None:
    """Send a file's edges in order of time. Rows that are no edges go to standard output."""
    file, report = FileInput(path, fields), Report([ConsoleSink("rejects")], rejects_kept=True)
    table, rejects = file.read(report), report.tally.rejects.total()
    if table is None:
        raise EdgetideError(f"{path} holds no edge to send")
    table = table.sort_by("time")
    # As timestamps, since a reader would have to guess the unit of a number.
    table = table.set_column(table.column_names.index("time"), "time", table["time"].cast(TIME))
    with (
        closing(Producer(topic.servers, [topic.name], partitions)) as producer,
        progress_bar("sending", len(table), " edges") as bar,
    ):
        for start in range(0, len(table), _ROWS):
            rows = table[start : start + _ROWS]
            for message in messages(rows, message_format):
                producer.send(topic.name, message)
            bar.update(len(rows))
    say(f"sent {counted(len(table), 'edge')} to {topic.name}, {counted(rejects, 'reject')}")


def tail(topic: Topic, bounded: bool) -> None:
    with closing(Consumer(topic)) as consumer:
        for value in consumer.values(bounded):
            print("\n".join(_lines(value)), flush=True)


def _lines(value: bytes | None) -> Iterator[str]:
    """An Arrow message gives a JSON line for each row. Any other is shown as text, on one line."""
    if value is None:
        return iter(["null"])
    if value.startswith(b"\xff\xff\xff\xff"):
        with suppress(pa.ArrowException, OSError, OverflowError, ValueError):
            table = from_ipc(value)
            table.validate(full=True)
            return json_lines(table)
    return iter([printable(value.decode(errors="backslashreplace").strip())])
