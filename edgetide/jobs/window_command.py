"""`edgetide window`: check every option, then replay a file or run the Flink job."""

from __future__ import annotations

import os
from argparse import Namespace
from contextlib import closing
from typing import TYPE_CHECKING

from edgetide.connectors.kafka import Topic
from edgetide.connectors.sinks import ConsoleSink, Sink, open_sink
from edgetide.connectors.watch_file import read_watch_list
from edgetide.core.errors import UsageError
from edgetide.core.options import Fields, WatermarkOptions, WindowOptions, milliseconds
from edgetide.core.streams import SCHEMAS
from edgetide.core.watch_list import WatchList
from edgetide.core.window_run import WindowPlan
from edgetide.jobs.arguments import KAFKA_ONLY
from edgetide.jobs.file_input import FileInput
from edgetide.jobs.replay import replay
from edgetide.jobs.report import Report

if TYPE_CHECKING:
    from edgetide.jobs.flink_job import TopicInput


def window(arguments: Namespace, fields: Fields) -> None:
    options = WindowOptions.of(arguments.window, arguments.slide, arguments.engine)
    emit = arguments.emit or ("alerts" if arguments.watch else "summaries")
    if emit in ("alerts", "answers") and not arguments.watch:
        raise UsageError(f"--emit {emit} needs --watch")
    if arguments.format and not arguments.out:
        raise UsageError("--format is the format of --out; standard output is JSON Lines when piped")
    if arguments.watch == arguments.input == "-":
        raise UsageError("the edges and the watch list cannot both be standard input")
    watch = read_watch_list(arguments.watch) if arguments.watch else WatchList()
    plan = WindowPlan(options, watch, frozenset(SCHEMAS if arguments.out else [emit]))

    source = (_topic_input if Topic.is_url(arguments.input) else _file_input)(arguments, fields)
    sinks: list[Sink] = [open_sink(arguments.out, arguments.format)] if arguments.out else []
    with Report([*sinks, ConsoleSink(emit)], rejects_kept="rejects" in plan.streams) as report:
        if isinstance(source, FileInput):
            replay(source, plan, report)
        else:
            with closing(source.run(plan, report)) as steps:
                for _ in steps:
                    pass


def _file_input(arguments: Namespace, fields: Fields) -> FileInput:
    for name in KAFKA_ONLY:
        if getattr(arguments, name):
            raise UsageError(
                f"--{name.replace('_', '-')} is for Kafka input; a file is sorted and read to its end"
            )
    return FileInput(arguments.input, fields)


def _topic_input(arguments: Namespace, fields: Fields) -> TopicInput:
    topic = Topic.parse(arguments.input)
    if arguments.bounded and (arguments.close_by_clock or arguments.idle_timeout):
        raise UsageError(
            "--close-by-clock and --idle-timeout are for a live topic, and do not go with --bounded"
        )
    watermarks = WatermarkOptions.of(arguments.lateness, arguments.idle_timeout, arguments.close_by_clock)
    parallelism = arguments.parallelism or (min(os.cpu_count() or 1, 4) if fields.key else 1)
    checkpoint_ms = milliseconds(arguments.checkpoint_interval or "1s", "checkpoint interval", least=10)

    from edgetide.jobs.flink_job import KafkaJob, TopicInput

    return TopicInput(KafkaJob(topic, fields, watermarks, arguments.bounded, parallelism, checkpoint_ms))
