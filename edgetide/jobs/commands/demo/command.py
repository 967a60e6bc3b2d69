"""Runs the demo's stories on a real broker, each as a real Flink job."""

from __future__ import annotations

import json
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.util import find_spec
from typing import Any

from edgetide.connectors.kafka.broker import running_broker
from edgetide.connectors.kafka.client import Producer, Topic
from edgetide.connectors.sinks.writers import ConsoleSink, Sink
from edgetide.connectors.system.terminal import engine_notice, say
from edgetide.core.runs.dynamic_run import DynamicPlan
from edgetide.core.runs.options import WatermarkOptions
from edgetide.core.runtime.errors import EdgetideError
from edgetide.jobs.commands.demo.network import split_story
from edgetide.jobs.commands.demo.payments import ring_story
from edgetide.jobs.commands.demo.story import MINUTE, Story
from edgetide.jobs.flink.deployment import Deployment
from edgetide.jobs.flink.embedded import run_embedded
from edgetide.jobs.flink.kafka_job import KafkaJob
from edgetide.jobs.output import JobOutput

_SECONDS_PER_MINUTE = 0.4
_TIMEOUT = 300  # seconds


def demo() -> None:
    has_mpi = find_spec("mpi4py") is not None
    say("starting a Kafka broker")
    with running_broker() as broker:
        _tell(ring_story(), broker.servers)
        if not has_mpi:
            say("the mpi extra is not installed, so the next job runs without its ranks")
        _tell(split_story(2 if has_mpi else None), broker.servers)
    say("the jobs and the broker have stopped")


def _tell(story: Story, servers: str) -> None:
    plan, topic, rng = story.plan, Topic(servers, story.topic), random.Random(7)
    is_dynamic, start = isinstance(plan, DynamicPlan), (int(time.time()) // 60 - story.minutes) * MINUTE
    minutes = [list(story.records(minute, start, rng)) for minute in range(story.minutes)]
    with engine_notice(plan.options.engine, ranks=getattr(plan.options, "ranks", None)):
        say(*story.notices)
    sinks: list[Sink] = [ConsoleSink("alerts", human_readable=True)]
    with (
        closing(Producer(topic, [topic.name])) as producer,
        JobOutput(sinks, False, is_dynamic, has_ids=not is_dynamic) as output,
        ThreadPoolExecutor(1) as pool,
    ):
        watermarks = WatermarkOptions(idle_timeout=_TIMEOUT * 1000)
        job = KafkaJob(topic, story.fields, watermarks, deployment=Deployment(checkpoint_ms=250))
        stop, deadline = threading.Event(), time.monotonic() + _TIMEOUT
        steps = run_embedded(job.checked(), plan, output, "alerts")
        feeding = pool.submit(_feed, producer, topic, minutes, output, stop)
        try:
            for _ in steps:
                if feeding.done():
                    feeding.result()
                if output.tally.edges >= sum(map(len, minutes)) - is_dynamic:  # its last awaits a watermark
                    break
                if time.monotonic() > deadline:
                    raise EdgetideError(f"the demo did not finish in {_TIMEOUT} s; try `edgetide doctor`")
        finally:
            stop.set()
            steps.close()


def _feed(
    producer: Producer,
    topic: Topic,
    minutes: list[list[dict[str, Any]]],
    output: JobOutput,
    stop: threading.Event,
) -> None:
    for minute, records in enumerate(minutes):
        for record in records:
            producer.send(topic.name, json.dumps(record).encode())
        # After the second minute, wait for a first evaluation: the rest should stream into a running job.
        while not stop.wait(_SECONDS_PER_MINUTE) and minute == 1 and not output.tally.windows:
            pass
        if stop.is_set():
            return
