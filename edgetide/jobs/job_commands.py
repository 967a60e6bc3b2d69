"""`edgetide window` and `edgetide dynamic`: check every option, then replay a file or run the Flink job."""

from __future__ import annotations

import os
from argparse import Namespace
from contextlib import closing
from inspect import signature
from typing import TYPE_CHECKING

from edgetide.connectors.kafka import Topic
from edgetide.connectors.mpi.launcher import find_launcher
from edgetide.connectors.sinks import ConsoleSink, Sink, open_sink
from edgetide.connectors.terminal import say
from edgetide.connectors.watch_file import read_watch_list
from edgetide.core.dynamic_run import DynamicPlan
from edgetide.core.engines import dynamic_engine
from edgetide.core.errors import UsageError
from edgetide.core.options import (
    DynamicOptions,
    Fields,
    Period,
    WatermarkOptions,
    WindowOptions,
    milliseconds,
)
from edgetide.core.streams import SCHEMAS
from edgetide.core.watch_list import WatchList
from edgetide.core.window_run import WindowPlan
from edgetide.jobs.arguments import KAFKA_ONLY
from edgetide.jobs.file_input import FileInput
from edgetide.jobs.replay import replay_updates, replay_windows
from edgetide.jobs.report import Report

if TYPE_CHECKING:
    from edgetide.jobs.flink_job import TopicInput


def window(arguments: Namespace, fields: Fields) -> None:
    options = WindowOptions.of(arguments.window, arguments.slide, arguments.engine)
    if arguments.emit == "answers" and not arguments.watch:
        raise UsageError("--emit answers needs --watch")
    plan = WindowPlan(options, *_rules(arguments))
    _run(arguments, _source(arguments, fields, dynamic=False), plan)


def dynamic(arguments: Namespace, fields: Fields) -> None:
    names = signature(DynamicOptions.of).parameters
    options = DynamicOptions.of(**{name: getattr(arguments, name) for name in names})
    engine = dynamic_engine(options.engine)
    if options.ranks:
        find_launcher(bool(options.mpi_args))
    if options.max_vertices or Topic.is_url(arguments.input) or not engine.is_sized_in_advance:
        engine.check(options)  # otherwise the file sizes it first
    rules, source = _rules(arguments), _source(arguments, fields, dynamic=True)
    timed = fields.timed and not source.lacks("time")
    plan = DynamicPlan(options, Period.of(arguments.every, timed), timed, *rules)
    if not timed:
        if arguments.lateness or arguments.idle_timeout or arguments.close_by_clock:
            raise UsageError("--lateness, --idle-timeout and --close-by-clock need records with a time")
        say("no time is read: records apply in the order they come, and the nth has the time n ms")
        if not isinstance(source, FileInput) and source.partitions > 1:
            say("warning: the partitions have no common order; keep records that depend on each other in one")
    if source.lacks("op"):
        say("no op was found, so records are inserts; --op names the field")
    if options.chosen_because:
        say(f"the engine is {options.engine}: {options.chosen_because}; --engine overrides that")
    _run(arguments, source, plan)


def _emit(arguments: Namespace) -> str:
    return arguments.emit or ("alerts" if arguments.watch else "summaries")


def _rules(arguments: Namespace) -> tuple[WatchList, frozenset[str]]:
    """The watched pairs, and the streams that are wanted."""
    if arguments.emit == "alerts" and not arguments.watch:
        raise UsageError("--emit alerts needs --watch")
    if arguments.format and not arguments.out:
        raise UsageError("--format is the format of --out; standard output is JSON Lines when piped")
    if arguments.watch == arguments.input == "-":
        raise UsageError("the edges and the watch list cannot both be standard input")
    watch = read_watch_list(arguments.watch) if arguments.watch else WatchList()
    return watch, frozenset(SCHEMAS if arguments.out else [_emit(arguments)])


def _run(arguments: Namespace, source: FileInput | TopicInput, plan: WindowPlan | DynamicPlan) -> None:
    sinks: list[Sink] = [open_sink(arguments.out, arguments.format)] if arguments.out else []
    sinks.append(ConsoleSink(_emit(arguments)))
    with Report(sinks, "rejects" in plan.streams, dynamic=isinstance(plan, DynamicPlan)) as report:
        if not isinstance(source, FileInput):
            with closing(source.run(plan, report)) as steps:
                for _ in steps:
                    pass
        elif (table := source.read(report)) is None:
            pass
        elif isinstance(plan, WindowPlan):
            replay_windows(table, plan, report)
        else:
            replay_updates(table, plan, report)


def _source(arguments: Namespace, fields: Fields, dynamic: bool) -> FileInput | TopicInput:
    if Topic.is_url(arguments.input):
        return _topic_input(arguments, fields, dynamic)
    for name in KAFKA_ONLY:
        if getattr(arguments, name):
            raise UsageError(
                f"--{name.replace('_', '-')} is for Kafka input; a file is sorted and read to its end"
            )
    return FileInput(arguments.input, fields, "updates" if dynamic else "edges")


def _topic_input(arguments: Namespace, fields: Fields, dynamic: bool) -> TopicInput:
    topic = Topic.parse(arguments.input)
    if arguments.bounded and (arguments.close_by_clock or arguments.idle_timeout):
        raise UsageError(
            "--close-by-clock and --idle-timeout are for a live topic, and do not go with --bounded"
        )
    watermarks = WatermarkOptions.of(arguments.lateness, arguments.idle_timeout, arguments.close_by_clock)
    parallelism = arguments.parallelism or (min(os.cpu_count() or 1, 4) if fields.key else 1)
    checkpoint_ms = milliseconds(arguments.checkpoint_interval or "1s", "checkpoint interval", least=10)

    from edgetide.jobs.flink_job import KafkaJob, TopicInput

    job = KafkaJob(topic, fields, watermarks, arguments.bounded, parallelism, checkpoint_ms)
    return TopicInput(job, may_lack_time=dynamic)
