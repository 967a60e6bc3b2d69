"""Kafka JSON to summaries, beside a per-record PyFlink operator that only counts.

The edges are the start of uniform W1, on a real broker on this machine. Each job is a fresh process, and
is timed from outside. Its start-up is measured on a topic of one message, and taken off for the net rate.
With --forms, the same edges are also sent as Avro and as Debezium events.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

from w1 import SLIDE, WINDOW, generate

from edgetide.connectors.broker import running_broker
from edgetide.connectors.kafka import Producer, Topic

SCHEMA = {
    "type": "record",
    "name": "Edge",
    "fields": [{"name": n, "type": "long"} for n in ("src", "dst", "time")],
}


def avro_message(*numbers: int) -> bytes:
    """Confluent's prefix, and SCHEMA's longs, which here are never negative."""
    message = bytearray(b"\0\0\0\0\1")
    for number in numbers:
        number *= 2
        while number > 127:
            message.append(number & 127 | 128)
            number >>= 7
        message.append(number)
    return bytes(message)


FORMS = {
    "JSON": lambda *edge: b'{"src":%d,"dst":%d,"time":%d}' % edge,
    "Avro": avro_message,
    "Debezium": lambda *edge: (
        b'{"before":null,"after":{"src":%d,"dst":%d},"source":{"version":"3.0.0.Final","connector":"postgresql",'
        b'"name":"bank","ts_ms":%d,"snapshot":"false","db":"bank","schema":"public","table":"links","txId":556,'
        b'"lsn":46523128,"xmin":null},"op":"c","ts_ms":1700000000000,"transaction":null}' % edge
    ),
}


def count_per_record(topic: Topic, total: int, mode: str, keyed: bool) -> None:
    """The peer. It does not even parse the JSON."""
    from pyflink.common import SimpleStringSchema, Types, WatermarkStrategy
    from pyflink.datastream import KeyedProcessFunction, ProcessFunction
    from pyflink.datastream.connectors.kafka import KafkaOffsetsInitializer, KafkaSource

    from edgetide.connectors.flink_jvm import flink_jvm
    from edgetide.connectors.flink_settings import embedded_defaults, environment, job_defaults
    from edgetide.connectors.packer import KAFKA_JAR, java_package

    class Count(KeyedProcessFunction if keyed else ProcessFunction):
        seen = 0

        def process_element(self, value, ctx):
            self.seen += 1
            if self.seen == total:
                yield self.seen

    with tempfile.TemporaryDirectory() as work, flink_jvm(Path(work)):
        chosen = {"python.execution-mode": mode, "parallelism.default": "1"}
        env = environment(job_defaults(1000) | embedded_defaults(Path(work)) | chosen)
        java_package(env._j_stream_execution_environment, KAFKA_JAR)
        source = (
            KafkaSource.builder()
            .set_bootstrap_servers(topic.servers)
            .set_topics(topic.name)
            .set_bounded(KafkaOffsetsInitializer.latest())
            .set_value_only_deserializer(SimpleStringSchema())
            .build()
        )
        records = env.from_source(source, WatermarkStrategy.no_watermarks(), "Kafka", Types.STRING())
        records = records.key_by(lambda _: 0, Types.INT()) if keyed else records
        [seen] = records.process(Count(), Types.LONG()).execute_and_collect()
    print(seen)


def fill(servers: str, count: int, form: str) -> Topic:
    topic = Topic(servers, f"{form}-{count}")
    with closing(Producer(topic, [topic.name], partitions=3)) as producer:
        for moment, (src, dst) in enumerate(generate("uniform", count).T.tolist()):
            producer.send(topic.name, FORMS[form](src, dst, moment))
    return topic


def timed(*arguments: object) -> tuple[float, str]:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - began, done.stdout


def run_edgetide(topic: Topic, count: int, more: tuple[object, ...] = ()) -> float:
    options = ["--window", f"{WINDOW}ms", "--slide", f"{SLIDE}ms", "--time-unit", "ms", "--bounded", *more]
    seconds, out = timed("-m", "edgetide", "window", f"kafka://{topic.servers}/{topic.name}", *options)
    src, dst = generate("uniform", count)
    if sum(json.loads(line)["edges"] for line in out.splitlines()) != (src != dst).sum() * (WINDOW // SLIDE):
        raise SystemExit("the summaries do not account for every edge")
    return seconds


def peer(mode: str, shape: str):
    def run(topic: Topic, count: int) -> float:
        seconds, out = timed(__file__, "--peer", topic.servers, topic.name, count, mode, shape)
        if int(out) != count:
            raise SystemExit("the peer miscounted")
        return seconds

    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=9_000_000)
    parser.add_argument("--peer-edges", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3, help="runs of Edgetide; the median is shown")
    parser.add_argument(
        "--forms", action="store_true", help="also time Avro and Debezium, on a third as many"
    )
    parser.add_argument("--peer", nargs=5, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        servers, name, total, mode, shape = options.peer
        return count_per_record(Topic(servers, name), int(total), mode, shape == "keyed")

    with tempfile.TemporaryDirectory() as folder:
        schema = Path(folder, "edge.avsc")
        schema.write_text(json.dumps(SCHEMA))
        compare(options, schema)


def compare(options: argparse.Namespace, schema: Path) -> None:
    jobs = {"Edgetide, to summaries": (run_edgetide, "JSON", options.edges, options.runs)}
    for form, more in {"Avro": ("--avro-schema", schema), "Debezium": ()}.items() if options.forms else ():
        jobs[f"Edgetide, from {form}"] = (
            partial(run_edgetide, more=more),
            form,
            options.edges // 3,
            options.runs,
        )
    for mode, shape in (
        ("thread", "keyed"),
        ("process", "keyed"),
        ("thread", "unkeyed"),
        ("process", "unkeyed"),
    ):
        jobs[f"Counting, {shape}, {mode} mode"] = (peer(mode, shape), "JSON", options.peer_edges, 1)
    with running_broker() as broker:
        wanted = {(size, form) for _, form, count, _ in jobs.values() for size in (1, count)}
        topics = {key: fill(broker.servers, *key) for key in wanted}
        run_edgetide(topics[1, "JSON"], 1)  # builds and compiles whatever is not cached
        print("| Job | Edges | Seconds (range) | Start-up, s | Net K edges/s | Edgetide's ratio |")
        print("|---|---|---|---|---|---|")
        ours = None
        for name, (run, form, count, runs) in jobs.items():
            start_up = statistics.median(run(topics[1, form], 1) for _ in range(runs))
            seconds = [run(topics[count, form], count) for _ in range(runs)]
            rate = count / (statistics.median(seconds) - start_up)
            ours = ours or rate
            spread = f"{statistics.median(seconds):.1f} ({min(seconds):.1f}-{max(seconds):.1f})"
            print(
                f"| {name} | {count:,} | {spread} | {start_up:.1f} | {rate / 1000:.0f} | {ours / rate:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
