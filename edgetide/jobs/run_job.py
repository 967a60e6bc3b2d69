"""Open a job's input and its sinks, and run it: a file in process, or a topic on Flink."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager, closing
from typing import TYPE_CHECKING

from edgetide.connectors.kafka import Topic
from edgetide.connectors.kafka_config import KafkaConfig
from edgetide.connectors.sinks import ConsoleSink, Sink, open_sink
from edgetide.core.dynamic_run import DynamicPlan
from edgetide.core.errors import UsageError
from edgetide.core.fields import Fields
from edgetide.core.window_run import WindowPlan
from edgetide.jobs.arguments.inputs import FILES_ONLY
from edgetide.jobs.arguments.kafka import KAFKA_ONLY
from edgetide.jobs.engine_sizes import check_stream
from edgetide.jobs.file_input import FileInput
from edgetide.jobs.replay import replay_updates, replay_windows
from edgetide.jobs.report import Report
from edgetide.jobs.topic_options import topic_job

if TYPE_CHECKING:
    from edgetide.jobs.flink_job import KafkaJob


def run_job(
    arguments: Namespace,
    source: FileInput | KafkaJob,
    plan: WindowPlan | DynamicPlan,
    emit: str,
    around: Callable[[Report], AbstractContextManager[None]],
) -> None:
    stream = source.files.widest_stream if isinstance(source, FileInput) else None
    if isinstance(plan, DynamicPlan):
        check_stream(stream, plan.options)
    if not isinstance(source, FileInput) and source.deployment.is_submitted:
        from edgetide.jobs.submit import submit

        return submit(source, plan)
    sinks: list[Sink] = [ConsoleSink(emit)]
    if (out := arguments.out) and (isinstance(source, FileInput) or not source.out):
        place = Topic.parse(out, KafkaConfig.of(arguments.kafka_config)) if Topic.is_url(out) else out
        sinks.insert(0, open_sink(place, arguments.format))
    report = Report(sinks, "rejects" in plan.streams, isinstance(plan, DynamicPlan), arguments.tolerance)
    with report, around(report):
        if not isinstance(source, FileInput):
            from edgetide.jobs.embedded_job import run_embedded

            with closing(run_embedded(source, plan, report, emit)) as steps:
                for _ in steps:
                    pass
            return
        with source.read(report) as records:
            if isinstance(plan, WindowPlan):
                replay_windows(records, plan, report)
            elif records.rows:
                replay_updates(records, plan, report, stream)


def source_of(arguments: Namespace, fields: Fields, dynamic: bool) -> FileInput | KafkaJob:
    if any(map(Topic.is_url, arguments.inputs)):
        if len(arguments.inputs) > 1:
            raise UsageError("a topic must be the only input")
        for name in FILES_ONLY:
            if getattr(arguments, name) is not None:
                raise UsageError(f"--{name} is for a text file, not a topic")
        return topic_job(arguments, fields, dynamic)
    for name in KAFKA_ONLY:
        if getattr(arguments, name):
            raise UsageError(
                f"--{name.replace('_', '-')} is for Kafka input; a file is sorted and read to its end"
            )
    return FileInput.of(arguments, fields, "updates" if dynamic else "edges")
