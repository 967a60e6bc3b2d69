"""`edgetide window kafka://...` on a real broker and real Flink, against the same job on a file."""

import gzip
import ipaddress
import json
import random
import socket
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest
from kafka import KafkaProducer

from edgetide.connectors.formats.serialization import to_ipc
from tests.support.cases.avro_cases import CHANGE, logical, record, written
from tests.support.cases.record_cases import change, enveloped
from tests.support.jobs import EDGETIDE, FAULTY, Process, Topic, finished, millis, skewed, stored
from tests.support.published import DATA, needs_data

pytestmark = pytest.mark.jvm

STREAMS = ("summaries", "answers", "alerts")
START = 1_700_000_000


def generated(keys=None):
    rng = random.Random(3)
    ids = [*range(150), "007", "Zoë", "😀", *(f"account-number-{n}" for n in range(150))]
    edges = []
    for number in range(6000):
        gap = 50_000 * (number > 4000)
        edges.append({"src": rng.choice(ids), "dst": rng.choice(ids), "time": START + 3 * number + gap})
        if keys:
            edges[-1]["tenant"] = rng.choice(keys)
    return edges


def sfhh():
    with gzip.open(DATA / "SFHH_tij.dat.gz") as file:
        rows = sorted(tuple(map(int, line.split())) for line in file)
    return [{"src": src, "dst": dst, "time": time} for time, src, dst in rows]


def in_process(edges, cli, write, folder, *extra):
    """Runs the file job into folder/file, and returns the options that it used."""
    rng = random.Random(4)
    watch = write("".join(f"{rng.choice(edges)['src']},{rng.choice(edges)['dst']}\n" for _ in range(20)))
    lines = [edges[0].keys(), *(edge.values() for edge in edges)]
    file = write("".join(",".join(map(str, line)) + "\n" for line in lines))
    options = ["--window", "25m", "--slide", "4m", "--watch", watch, *extra]
    assert cli("window", file, *options, "--out", folder / "file").status == 0
    assert len(stored(folder / "file", "alerts")) > 10
    return options


def assert_same_rows(folder):
    for stream in STREAMS:
        assert stored(folder / "flink", stream) == stored(folder / "file", stream)
    # Which shortest path is shown may differ, but not its length.
    paths = [stored(folder / job, "alerts", without=())["path"].to_pylist() for job in ("flink", "file")]
    assert [path and len(path) for path in paths[0]] == [path and len(path) for path in paths[1]]


SOURCES = [generated, pytest.param(sfhh, marks=[needs_data, pytest.mark.slow])]


@pytest.mark.parametrize("source", SOURCES)
def test_skewed_partitions_with_a_broken_message_equal_the_file(source, servers, cli, write, tmp_path):
    edges, topic = source(), Topic(servers, 3)
    options = in_process(edges, cli, write, tmp_path)
    messages = list(skewed(edges))
    messages.insert(1000, (2, b'{"src": 1, "dst":'))
    topic.send(messages)
    job = finished("window", topic.url, *options, "--bounded", "--out", tmp_path / "flink")
    assert_same_rows(tmp_path)
    [reject] = stored(tmp_path / "flink", "rejects").to_pylist()
    offset = sum(partition == 2 for partition, _ in messages[:1000])
    assert (reject["topic"], reject["partition"], reject["offset"]) == (topic.name, 2, offset)
    assert (reject["reason"], reject["raw"]) == ("bad_message", '{"src": 1, "dst":')
    assert f"{len(edges):,} edges" in job.err[-1]
    assert "1 reject (1 bad_message)" in job.err[-1]
    assert "read as seconds" in job.said


@pytest.mark.parametrize("source", SOURCES)
def test_task_failures_after_a_checkpoint_change_no_row(source, servers, cli, write, tmp_path):
    edges, topic, trigger = source(), Topic(servers, 3), tmp_path / "fail"
    options = [*in_process(edges, cli, write, tmp_path), "--emit", "summaries", "--idle-timeout", "10m"]
    last_end = stored(tmp_path / "file", "summaries")["end"][-1].value
    messages, third = list(skewed(edges)), len(edges) // 3

    def send_up_to(part, time):  # a self-loop moves each partition's watermark, and changes no window
        topic.send([*part, *[(partition, {"src": 0, "dst": 0, "time": time}) for partition in range(3)] * 3])

    with Process([*FAULTY, trigger, "window", topic.url, *options, "--out", tmp_path / "flink"]) as job:
        for start in (0, third):
            reached = edges[start + third]["time"]
            send_up_to(messages[start : start + third], reached)
            # Rows come out only with a checkpoint, so one now holds open windows and connected pairs.
            job.until(lambda: job.out and millis(job.rows[-1]["end"]) > (reached - 240) * 1000)  # noqa: B023
            assert not trigger.exists()
            trigger.touch()
        send_up_to(messages[2 * third :], edges[-1]["time"] + 10_000)
        job.until(lambda: millis(job.rows[-1]["end"]) == last_end)
        assert not trigger.exists()
        assert job.interrupt() == 130
    assert_same_rows(tmp_path)
    assert len(stored(tmp_path / "flink", "rejects")) == 0


@pytest.mark.slow
def test_keys_run_in_parallel_on_arrow_and_json_messages(servers, cli, write, tmp_path):
    edges, topic = generated(keys=["acme", "a b+c%20", "😀", "7"]), Topic(servers, 3)
    options = in_process(edges, cli, write, tmp_path, "--key", "tenant")
    as_text = [edge | {"src": str(edge["src"]), "dst": str(edge["dst"])} for edge in edges[1::2]]
    batches = [(1 + n % 2, to_ipc(pa.Table.from_pylist(as_text[n * 250 :][:250]))) for n in range(12)]
    topic.send([*((0, edge) for edge in edges[::2]), *batches])
    finished("window", topic.url, *options, "--bounded", "--parallelism", 2, "--out", tmp_path / "flink")
    assert_same_rows(tmp_path)
    assert len(set(stored(tmp_path / "flink", "summaries")["key"].to_pylist())) == 4


@pytest.mark.slow
def test_an_avro_topic_equals_plain_json(servers, cli, write, tmp_path):
    edges, plain, avro = generated(), Topic(servers, 3), Topic(servers, 3)
    options = in_process(edges, cli, write, tmp_path)
    party = record("Party", id=["long", "string"], tags={"type": "array", "items": "string"})
    schema = record(
        payer=party, payee="Party", amount="double", timestamp=logical("long", "timestamp-micros")
    )

    def payment(number, edge):
        payer, payee = ({"id": edge[end], "tags": ["a"] * (number % 3)} for end in ("src", "dst"))
        value = {"payer": payer, "payee": payee, "amount": 1.5, "timestamp": edge["time"] * 10**6}
        return written(schema, value, schema_id=41 if number % 2 else None)

    plain.send(skewed(edges))
    avro.send((partition, payment(number, edge)) for number, (partition, edge) in enumerate(skewed(edges)))
    avro.send([(0, payment(1, edges[0])[:-1])])
    finished("window", plain.url, *options, "--bounded", "--out", tmp_path / "plain")
    options += ["--avro-schema", write(json.dumps(schema)), "--src", "payer.id", "--dst", "payee.id"]
    job = finished("window", avro.url, *options, "--bounded", "--out", tmp_path / "flink")
    assert_same_rows(tmp_path)
    assert all(stored(tmp_path / "flink", stream) == stored(tmp_path / "plain", stream) for stream in STREAMS)
    assert "time is timestamp" in job.said
    assert "1 reject (1 bad_message)" in job.err[-1]


def table_changes():
    """Returns a table's change events, each with its row's key, and the same as plain updates."""
    rng, rows, events, updates = random.Random(6), {}, [], []
    for number in range(3000):
        key, time = rng.randrange(60), START * 1000 + 70 * number
        before, after = rows.pop(key, None), {"id": key, "src": key, "dst": rng.choice([*range(99), "007"])}
        op = rng.choice("ud") if before else "r" if number < 20 else "c"
        after = None if op == "d" else rows.setdefault(key, rng.choice([after, before or after]))
        events += [(key, change(op, before, after, time)), *[(key, None)] * (op == "d")]
        for word, row in (("delete", before), ("insert", after)):
            if row:
                updates.append((key, {"op": word, "src": row["src"], "dst": row["dst"], "time": time}))
    return events, updates


@pytest.mark.slow
def test_debezium_topics_equal_plain_json(servers, write, tmp_path):
    events, updates = table_changes()
    lost = [(0, change("d", {"id": 0}, time=updates[-1][1]["time"]))]
    topics = {
        "plain": updates,
        "json": [(key, enveloped(event) if key % 2 else event) for key, event in events + lost],
        "avro": [(key, event and written(CHANGE, event, 3)) for key, event in events + lost],
    }
    options = ["--watch", write("".join(f"{n},{n + 40}\n" for n in range(40))), "--bounded"]
    for name, messages in topics.items():
        topic = Topic(servers, 3)
        topic.send((key % 3, message) for key, message in messages)
        schema = ["--avro-schema", write(json.dumps(CHANGE))] * (name == "avro")
        job = finished("dynamic", topic.url, *options, *schema, "--out", tmp_path / name)
        assert ("Debezium events" in job.said) == (name != "plain")
    assert len(stored(tmp_path / "plain", "alerts")) > 10
    for name in ("json", "avro"):
        assert all(
            stored(tmp_path / name, stream) == stored(tmp_path / "plain", stream) for stream in STREAMS
        )
        [reject] = stored(tmp_path / name, "rejects").to_pylist()
        assert "REPLICA IDENTITY FULL" in reject["detail"]


@pytest.mark.slow
def test_a_window_of_two_kinds_of_id_on_the_kafka_timestamps_of_change_events(servers):
    topic, row = Topic(servers), {"from": 1, "to": 1}
    events = [change("c", None, row), change("u", None, row | {"to": 2}), change("d", row), None]
    with closing(KafkaProducer(bootstrap_servers=servers)) as producer:
        for number, event in enumerate(events):
            value = event and json.dumps(event).encode()
            producer.send(topic.name, value, b"", timestamp_ms=START * 1000 + number).get(60)
    options = ["--window", "10s", "--time", "kafka:timestamp", "--kinds", "account,device", "--bounded"]
    job = finished("window", topic.url, *options)
    summary = job.rows[0]
    assert (millis(summary["start"]), summary["edges"], summary["largest"]) == (START * 1000, 2, 3)
    assert "0 rejects" in job.err[-1]


def edge(src, dst, second):
    return 0, {"src": src, "dst": dst, "time": START + second}


@pytest.mark.slow
def test_a_live_topic_with_a_quiet_partition_a_stray_time_and_a_late_edge(servers):
    topic = Topic(servers, 2)
    topic.send([*(edge("a", "b", second) for second in range(5)), edge("x", "y", 10**9)])
    options = ["--window", "20s", "--slide", "10s", "--idle-timeout", "2s", "--out", f"{topic.url}-out"]
    with Process([*EDGETIDE, "window", topic.url, *options]) as job:
        job.until(lambda: "has been quiet for 2s" in job.said)
        assert not job.out, "the stray time must not close any window"
        for process in [job.popen, *job.family]:
            for connection in process.net_connections() if process.is_running() else []:
                address = ipaddress.ip_address(connection.laddr.ip.removeprefix("::ffff:"))
                assert connection.status != "LISTEN" or address.is_loopback
        topic.send([edge("b", "c", 9), edge("c", "d", 10)])
        job.until(lambda: job.out)
        topic.send([edge("d", "e", 8), edge("p", "q", 20)])
        job.until(lambda: len(job.out) == 2)
        assert job.interrupt() == 130
        assert not job.survivors()
    # The late edge missed the first window, and counts in the second.
    assert [(row["edges"], row["largest"]) for row in job.rows] == [(6, 3), (8, 5)]
    assert "--lateness" in job.said
    assert "(1 late)" in job.err[-1]
    assert all(line.startswith("edgetide: ") for line in job.err)
    assert finished("tail", f"{topic.url}-out.summaries", "--bounded").rows == job.rows
    [reject] = finished("tail", f"{topic.url}-out.rejects", "--bounded").rows
    assert (reject["reason"], reject["offset"], json.loads(reject["raw"])) == (
        "late",
        8,
        edge("d", "e", 8)[1],
    )


@pytest.mark.slow
def test_lateness_waits_and_the_clock_closes_windows(servers):
    topic = Topic(servers)
    topic.send([edge("a", "b", 0), edge("b", "c", 1), edge("c", "d", 2), edge("d", "e", 3)])
    options = ["--window", "2s", "--lateness", "8s", "--idle-timeout", "1s", "--close-by-clock"]
    with Process([*EDGETIDE, "window", topic.url, *options, "--checkpoint-interval", "100ms"]) as job:
        job.until(lambda: "read as seconds" in job.said)
        topic.send([edge("e", "f", 0)])
        job.until(lambda: len(job.out) == 3)
        job.interrupt()
    assert [row["edges"] for row in job.rows] == [3, 2, 0]
    assert "windows now close by the clock" in job.said
    assert "0 rejects" in job.err[-1]


@pytest.mark.slow
def test_a_job_that_keeps_failing_ends_with_one_line(servers, tmp_path):
    topic = Topic(servers)
    topic.send([edge("a", "b", 0)])
    with Process([*FAULTY, tmp_path, "window", topic.url, "--window", "1s", "--bounded"]) as job:
        assert job.wait() == 1
        assert not job.survivors()
    engine, _, *restarts, error = job.err
    assert engine.startswith("edgetide: the engine is rollback")
    assert ["restarted from the last checkpoint" in line for line in restarts] == [True] * 3
    assert "planted failure" in error


def test_wrong_calls_end_in_one_line_before_flink_starts(servers, cli):
    topic = Topic(servers)
    topic.send([(0, b"broken"), (0, {"payer": 1, "dst": 2, "time": 3})])
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for url, status, words in [
            (topic.url, 2, "no field src; choose --src from payer, dst, time"),
            (f"{topic.url}-absent", 2, "there is no topic"),
            (f"kafka://127.0.0.1:{closed.getsockname()[1]}/edges", 1, "no Kafka broker answers"),
            ("kafka://127.0.0.1/edges", 2, "kafka://HOST:PORT/TOPIC"),
        ]:
            run = cli("window", url, "--window", "1h")
            assert (run.status, len(run.err.splitlines())) == (status, 1)
            assert words in run.err


@pytest.mark.parametrize("message_format", ["jsonl", "arrow"])
def test_send_sorts_and_tail_prints(message_format, servers, cli, write):
    topic = Topic(servers)
    file = write("src,dst,time\na,007,5\nb,c,never\nc,\x1b[2J,1\n")
    sent = cli("send", file, topic.url, "--format", message_format)
    assert [row["line"] for row in sent.rows] == [3]
    assert cli("tail", topic.url, "--bounded").rows == [
        {"src": "c", "dst": "\x1b[2J", "time": "1970-01-01T00:00:01.000Z"},
        {"src": "a", "dst": "007", "time": "1970-01-01T00:00:05.000Z"},
    ]
    topic.send([(0, b"\x1b[2J\xff\n!"), (0, None)])
    assert cli("tail", topic.url, "--bounded").out.splitlines()[2:] == [r"\x1b[2J\xff\n!", "null"]


def test_a_file_job_writes_arrow_messages(servers, cli, write):
    prefix = f"{Topic(servers).url}-out"
    options = ["--window", "2s", "--watch", write("a,c\n"), "--out", prefix, "--format", "arrow"]
    alerts = cli("window", write("a,b,0\nb,c,1\n"), *options).rows
    assert len(alerts) == 2
    assert cli("tail", f"{prefix}.alerts", "--bounded").rows == alerts


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["rollback", "bic"])
def test_panes_that_take_a_second_thread_inside_flink(engine, servers, cli, tmp_path):
    src, dst = np.random.default_rng(1).integers(0, 300_000, (2, 480_000)) + 10**12
    table, topic = pa.table({"src": src, "dst": dst, "time": np.arange(len(src))}), Topic(servers)
    topic.send((0, to_ipc(table[start : start + 10_000])) for start in range(0, len(table), 10_000))
    (tmp_path / "edges.arrow").write_bytes(to_ipc(table))
    options = ["--window", "240s", "--slide", "40s", "--time-unit", "ms"]
    wanted = cli("window", tmp_path / "edges.arrow", *options).rows
    assert finished("window", topic.url, *options, "--bounded", "--engine", engine).rows == wanted
    assert len(wanted) == 18
