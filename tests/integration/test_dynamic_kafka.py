"""Kafka to Flink to ranks to Arrow, against the same job on a file."""

import json
import os
import signal
import time
from pathlib import Path

import psutil
import pyarrow as pa
import pytest
from pyflink.common import Row, Types
from pyflink.java_gateway import get_gateway

from edgetide.connectors.formats.serialization import to_ipc
from edgetide.operators import dynamic_connectivity, kafka_edges
from tests.support.jobs import (
    EDGETIDE,
    FAULTY,
    Process,
    Topic,
    alive,
    all_rows,
    finished,
    millis,
    ranks_under,
    skewed,
    stored,
)
from tests.support.oracles import naive
from tests.support.streams import as_csv, churn, with_times

pytestmark = [pytest.mark.jvm, pytest.mark.mpi]

NAMES = ("op", "src", "dst", "time", "tenant")


def spread(records):
    """Yields messages for 3 skewed partitions. Records of one time share a partition, to keep their order."""
    partition_of = {}
    for partition, record in skewed(records):
        yield partition_of.setdefault(record[3], partition), dict(zip(NAMES, record, strict=False))


def in_process(records, cli, write, folder, *extra):
    """Runs the file job into folder/file, and returns the options that it used."""
    watch = write("".join(f"{n},{n + 1}\n" for n in range(100, 110)))
    options = ["--engine", "cupcake", "--max-vertices", 60, "--every", "3s", "--watch", watch]
    options += ["--sketch-degree", 2, *extra]
    assert cli("dynamic", write(as_csv(records)), *options, "--out", folder / "file").status == 0
    assert len(stored(folder / "file", "alerts")) > 50
    return options


def send_up_to(topic, messages, time):
    """Sends the messages, and then self-loops that move each partition's watermark to `time`."""
    loop = {"op": "insert", "src": 0, "dst": 0, "time": time}
    topic.send([*messages, *[(partition, loop) for partition in range(3)] * 3])


def assert_same_rows(folder):
    for stream in ("summaries", "answers", "alerts"):
        assert stored(folder / "flink", stream) == stored(folder / "file", stream)


def test_keys_on_ranks_equal_the_file_and_bad_messages_are_rejects(servers, cli, write, tmp_path):
    keyed = [
        (*record, key) for n, key in enumerate("abcde") for record in with_times(churn(n, 40, 60, 2000), n)
    ]
    records, topic = sorted(keyed, key=lambda record: record[3]), Topic(servers, 3)
    options = in_process(records, cli, write, tmp_path, "--key", "tenant")
    good = {"src": 1, "dst": 2, "time": records[0][3], "tenant": "a"}
    bad = [b"{", good | {"op": "upsert"}, good, to_ipc(pa.Table.from_pylist([good | {"op": "merge"}]))]
    topic.send([*((1, message) for message in bad), *spread(records)])
    call = [topic.url, *options, "--bounded", "--ranks", 3, "--parallelism", 2, "--out", tmp_path / "flink"]
    with Process([*EDGETIDE, "dynamic", *call]) as job:
        ranks = set()
        job.until(lambda: job.popen.poll() is not None or ranks.update(ranks_under(job.popen)))
        assert job.wait() == 0, job.said
        assert not job.survivors()
    assert len(ranks) in (3, 6), "a group for each subtask, and not for each key"
    assert_same_rows(tmp_path)
    rejects = sorted(stored(tmp_path / "flink", "rejects").to_pylist(), key=lambda row: row["offset"])
    assert [row["reason"] for row in rejects] == ["bad_message", "bad_op", "bad_op", "bad_op"]
    assert [json.loads(row["raw"]).get("op") for row in rejects[1:]] == ["upsert", None, "merge"]


@pytest.mark.slow
@pytest.mark.parametrize("mode", [[], ["--well-formed"]])
def test_a_rank_that_is_killed_or_hangs_loses_no_update(mode, servers, cli, write, tmp_path):
    records, topic = with_times(churn(7, 60, 120, 45_000, faults=0 if mode else 0.1)), Topic(servers, 3)
    options = [
        *in_process(records, cli, write, tmp_path, *mode),
        "--emit",
        "summaries",
        "--idle-timeout",
        "10m",
    ]
    messages, third = list(spread(records)), len(records) // 3
    last = stored(tmp_path / "file", "summaries")["end"][-1].value

    with Process(
        [*EDGETIDE, "dynamic", topic.url, *options, "--ranks", 3, "--out", tmp_path / "flink"]
    ) as job:
        for start, fault in ((0, signal.SIGKILL), (third, signal.SIGSTOP)):
            reached = records[start + third][3]
            send_up_to(topic, messages[start : start + third], reached)
            job.until(lambda: job.out and millis(job.rows[-1]["end"]) > reached - 40_000)  # noqa: B023
            ranks = ranks_under(job.popen)
            ranks[-1].send_signal(fault)
            if fault == signal.SIGKILL:  # it is noticed with no record coming; the hang, with many
                job.until(lambda: not alive(ranks))  # noqa: B023
                job.until(lambda: len(ranks_under(job.popen)) == 3)
        send_up_to(topic, messages[2 * third :], last + 10_000)
        job.until(lambda: millis(job.rows[-1]["end"]) == last)
        assert not alive(ranks)
        assert job.interrupt() == 130
        time.sleep(0.5)
        assert not job.survivors()
    assert_same_rows(tmp_path)
    assert len(stored(tmp_path / "flink", "rejects")) == 0
    killed, hung = (line for line in job.err if "restarted from the last checkpoint" in line)
    assert "an MPI rank ended" in killed
    assert "gave no answer" in hung


@pytest.mark.slow
@pytest.mark.parametrize(
    "engine",
    [["dnd", "--parallel-edges"], ["stinger"], ["cupcake", "--ranks", 2]],
    ids=lambda words: words[0],
)
def test_every_engine_loses_nothing_when_the_task_restarts(engine, servers, cli, write, tmp_path):
    records, topic, trigger = (
        with_times(churn(7, 60, 120, 45_000, 0.02)),
        Topic(servers, 3),
        tmp_path / "fail",
    )
    options = in_process(records, cli, write, tmp_path, "--engine", *engine)
    messages, half = list(spread(records)), len(records) // 2
    last = stored(tmp_path / "file", "summaries")["end"][-1].value
    call = ["dynamic", topic.url, *options, "--emit", "summaries", "--idle-timeout", "10m"]
    with Process([*FAULTY, trigger, *call, "--out", tmp_path / "flink"]) as job:
        send_up_to(topic, messages[:half], records[half][3])
        job.until(lambda: job.out and millis(job.rows[-1]["end"]) > records[half][3] - 40_000)
        ranks = ranks_under(job.popen)
        trigger.touch()
        send_up_to(topic, messages[half:], last + 10_000)
        job.until(lambda: millis(job.rows[-1]["end"]) == last)
        assert not trigger.exists()
        assert not alive(ranks), "the failed task's ranks end with it"
        assert job.interrupt() == 130
    assert_same_rows(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("timed", "message_format"), [(True, "arrow"), (False, "jsonl")])
def test_send_keeps_the_order_of_updates(timed, message_format, servers, cli, write):
    records, topic = churn(8, 20, 30, 5000), Topic(servers, 3)
    file = write(as_csv(with_times(records) if timed else records))
    assert cli("send", file, topic.url, "--format", message_format).status == 0
    options = ["--max-vertices", 20, "--emit", "answers"]
    job = finished("dynamic", topic.url, *options, "--bounded")
    assert job.rows == cli("dynamic", file, *options).rows
    assert [row["connected"] for row in job.rows] == naive.Dynamic().answers(records)


@pytest.mark.slow
def test_a_late_update_is_applied_and_reported_and_a_killed_job_leaves_no_rank(servers, tmp_path):
    def record(op, second):
        return 0, {"op": op, "src": "a", "dst": "b", "time": 1_700_000_000 + second}

    topic = Topic(servers)
    topic.send([record("insert", 0), *[record("query", 5)] * 3])
    call = [*EDGETIDE, "dynamic", topic.url, "--sketch-degree", 0, "--ranks", 2]
    with Process(call, env=os.environ | {"TMPDIR": str(tmp_path)}) as job:
        job.until(lambda: job.out)
        topic.send([record("delete", 1), record("query", 9)])
        job.until(lambda: len(job.out) == 2)
        assert [row["edges"] for row in job.rows] == [1, 0]
        assert "out of order" in job.said
        ranks = ranks_under(job.popen)
        [jvm] = [child for child in job.popen.children() if child.name() == "java"]
        jvm.kill()
        assert job.wait() == 1
        psutil.wait_procs(ranks, 5)
        assert (len(ranks), alive(ranks)) == (2, [])


@pytest.mark.slow
def test_too_many_vertices_end_the_job_with_one_line(servers, cli):
    topic = Topic(servers)
    topic.send([(0, {"op": "insert", "src": n, "dst": n + 1}) for n in range(5)])
    assert "set max_vertices" in cli("dynamic", topic.url, "--engine", "cupcake", "--well-formed").err
    with Process(
        [*EDGETIDE, "dynamic", topic.url, "--engine", "cupcake", "--max-vertices", 3, "--bounded"]
    ) as job:
        assert job.wait() == 1
    assert job.err[-1].startswith("edgetide: error: more than 3 vertices would be present at once")


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["rows", "untimed tuples"])
def test_a_users_own_stream(shape, environment):
    records = with_times(churn(9, 12, 15, 500))
    if shape == "rows":
        kind = Types.ROW_NAMED(list(NAMES[:4]), [Types.STRING()] * 3 + [Types.LONG()])
        stream = environment().from_collection([Row(*record) for record in records], kind)
        results = dynamic_connectivity(stream, every="1s", sketch_degree=1, ranks=2, lateness=0)
    else:
        stream = environment().from_collection([(a, b, op) for op, a, b, _ in records])
        results = dynamic_connectivity(stream, every=50, max_vertices=12, timed=False)
    rows, expected = (
        all_rows(results),
        naive.evaluations(records, *((1000,) if shape == "rows" else (50, True))),
    )
    assert [row["connected"] for row in rows["answers"]] == naive.Dynamic().answers(records)
    assert [row["edges"] for row in rows["summaries"]] == [graph.edges for _, graph in expected]


class SavedJob:
    """A user's job on a topic that grows, stopped with a savepoint after each third of the records."""

    def __init__(self, environment, servers, folder):
        self.environment, self.topic, self.folder = environment, Topic(servers), folder
        self.records = with_times(churn(10, 30, 200, 150_000, 0, queries=0.01))
        self.sent, self.saved, self.out = 0, None, folder / "answers"
        self.out.touch()

    @property
    def answers(self):
        return [word == "1" for word in self.out.read_text().split()]

    def start(self, mode, **options):
        def note(row, out=self.out):
            with open(out, "a") as file:
                print(int(row["connected"]), file=file)
            return 0

        env = self.environment(mode, more=self.saved and {"execution.state-recovery.path": self.saved})
        edges = kafka_edges(env, self.topic.url, lateness="5s")
        dynamic_connectivity(edges, every="1h", **options).answers.map(note, Types.INT()).disable_chaining()
        return env.execute_async()

    def run_a_third(self, mode, **options):
        """Returns the savepoint's size."""
        for _ in range(5):
            part = self.records[self.sent : self.sent + 10_000]
            rows = [dict(zip(NAMES, record, strict=False)) for record in part]
            self.topic.send([(0, to_ipc(pa.Table.from_pylist(rows)))])
            self.sent += len(part)
        job, reached = self.start(mode, **options), self.records[self.sent - 1][3] - 40_000
        result, deadline = job.get_job_execution_result(), time.monotonic() + 200
        try:
            due = sum(op == "query" and at < reached for op, _, _, at in self.records)
            while len(self.answers) < due and not result.done():
                assert time.monotonic() < deadline
                time.sleep(0.2)
            if result.done():
                result.result()
            # PyFlink's own stop_with_savepoint calls a Java method that no longer exists.
            form = get_gateway().jvm.org.apache.flink.core.execution.SavepointFormatType.CANONICAL
            is_last, place = self.sent == len(self.records), (self.folder / "saved").as_uri()
            self.saved = job._j_job_client.stopWithSavepoint(is_last, place, form).get()
        except BaseException:
            if not result.done():
                job.cancel()
            raise
        result.result()
        return sum(file.stat().st_size for file in Path(self.saved.removeprefix("file:")).iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "well_formed"), [("process", False), ("thread", True)])
def test_savepoints_stay_small_and_resume_on_other_ranks(mode, well_formed, environment, servers, tmp_path):
    job, options = (
        SavedJob(environment, servers, tmp_path),
        {"engine": "cupcake", "max_vertices": 30, "well_formed": well_formed, "sketch_degree": 3},
    )
    sizes = [job.run_a_third(mode, ranks=ranks, **options) for ranks in (2, 4, None)]
    assert job.answers == naive.Dynamic().answers(job.records)
    assert sizes[-1] < 300_000, "a log of the whole stream takes several times that"
    with pytest.raises(Exception, match="Cannot map checkpoint/savepoint state"):
        job.start("thread" if mode == "process" else "process", **options).get_job_execution_result().result()


@pytest.mark.slow
def test_the_last_savepoint_outlives_a_budget_that_runs_out(environment, servers, tmp_path):
    job = SavedJob(environment, servers, tmp_path)
    job.run_a_third("thread", engine="dnd", memory_budget="8MB")
    time_now = job.records[job.sent - 1][3]
    fresh = {"op": ["insert"] * 20_000, "time": [time_now] * 20_000}
    job.topic.send(
        (0, to_ipc(pa.table(fresh | {"dst": [-n] * 20_000, "src": range(n << 20, (n << 20) + 20_000)})))
        for n in range(1, 6)
    )
    answered = job.out.read_text()
    with pytest.raises(Exception, match="the memory budget is 8 MB"):
        job.run_a_third("thread", engine="dnd", memory_budget="8MB")
    job.out.write_text(answered)  # this sink is not transactional
    job.run_a_third("thread", engine="stinger")
    assert job.answers == naive.Dynamic().answers(job.records)
