"""What a job that runs for months meets: stray times, keys that come and go, tombstones and late records."""

import json

import pyarrow as pa
import pytest
from pyflink.common import Duration, Types, WatermarkStrategy
from pyflink.datastream.connectors.file_system import FileSource, StreamFormat

from edgetide.connectors.formats.serialization import to_ipc
from edgetide.core.engines.contracts import dynamic_engine
from edgetide.core.engines.options import DynamicOptions
from edgetide.operators.dynamic import may_end
from edgetide.operators.rows import java_edges, row_fields
from tests.support.committed import committed
from tests.support.jobs import EDGETIDE, Process, Topic, finished, millis, stored

pytestmark = [pytest.mark.jvm, pytest.mark.slow]

START, YEAR_2099 = 1_700_000_000_000, 4_070_908_800_000


def savepoint_bytes(folder):
    return sum(file.stat().st_size for file in folder.glob("savepoint-*/*"))


def batches(records, size=2000):
    return (
        (0, to_ipc(pa.Table.from_pylist(records[start : start + size])))
        for start in range(0, len(records), size)
    )


def test_a_window_keeps_no_batch_for_a_stray_and_says_when_all_is_late(servers, tmp_path):
    times = [YEAR_2099 + n if n % 2000 == 1000 else START + n for n in range(200_001)]
    topic = Topic(servers)
    topic.send(
        batches([{"src": f"a{n % 997}", "dst": f"b{n % 991}", "time": t} for n, t in enumerate(times)])
    )
    options = ["--window", "10s", "--checkpoints", tmp_path, "--checkpoint-interval", "500ms"]
    with Process([*EDGETIDE, "window", topic.url, *options]) as job:
        job.until(lambda: len(job.out) == 20)
        topic.send([(0, {"src": "a", "dst": "b", "time": START})] * 5)
        job.until(lambda: "only late records have come (5 of 5)" in job.said)
        assert job.interrupt() == 130
    assert [row["edges"] for row in job.rows] == [9995] * 20
    assert "the watermark is at 2023-11-14T22:16:40Z" in job.said
    assert savepoint_bytes(tmp_path) < 100_000, "the batches take 7 MB"


def test_keys_that_have_emptied_and_strays_leave_little_state(servers, cli, write, tmp_path):
    records = []
    for n in range(60_000):
        op, time = ("insert", "delete")[n % 2], START + 10 * n
        # Of the keys that come and go, some return, and some empty in the middle of a period of rows.
        key = f"gone-{n // 60 % 900}" if n % 60 < 2 + 2 * (n // 60 % 2) else "main"
        records.append({"op": op, "src": "a", "dst": f"b{n // 2 % 99}", "time": time, "key": key})
        if n % 2000 == 1000:
            records.append(records[-1] | {"time": YEAR_2099, "key": "main" if n % 10_000 > 1000 else key})
    records += [records[-1] | {"op": "query", "time": START + 700_000, "key": "clock"}] * 3
    options = ["--key", "key", "--every", 999, "--min-size", 2, "--emit", "summaries"]
    lines = "".join(f"{json.dumps(record)}\n" for record in records if record["time"] < START + 700_000)
    wanted = cli("dynamic", write(lines), *options, "--out", tmp_path / "file").rows
    (topic := Topic(servers)).send(batches(records))
    options += ["--checkpoints", tmp_path / "saved", "--checkpoint-interval", "500ms", "--parallelism", 1]
    with Process([*EDGETIDE, "dynamic", topic.url, *options, "--out", tmp_path / "flink"]) as job:
        job.until(lambda: len(job.out) >= len(wanted))
        assert job.interrupt() == 130
    assert committed(tmp_path / "flink").rows() == committed(tmp_path / "file").rows()
    assert len({millis(row["end"]) for row in wanted}) > 1000
    assert savepoint_bytes(tmp_path / "saved") < 30_000, "the positions of the keys alone would take 195 KB"


def test_tombstones_and_keyless_records_build_no_engine_and_fail_no_job(servers, tmp_path):
    topic, control = Topic(servers), Topic(servers)
    edge = {"op": "insert", "src": "a", "dst": "b", "time": START}
    good = [edge | {"key": "k", "time": START + n, "op": ("insert", "delete")[n % 2]} for n in range(9)]
    bad = [b"{", edge, edge | {"key": "other", "op": "upsert"}, *[None] * 30]
    topic.send((0, message) for message in good + bad)
    control.send([(0, edge | {"op": "query", "id": "q", "key": "unknown"}), (0, None)])
    sketches = DynamicOptions.of("cupcake", max_vertices=1000, well_formed=True)
    budget = f"{dynamic_engine('cupcake').bytes_needed(sketches, 1000, 1000) * 3 // 2000}KB"
    options = ["--key", "key", "--engine", "cupcake", "--max-vertices", 1000, "--memory-budget", budget]
    options += ["--well-formed"]
    options += ["--control", control.url, "--parallelism", 1, "--bounded", "--out", tmp_path / "out"]
    job = finished("dynamic", topic.url, *options, "--emit", "summaries")
    assert "34 rejects (1 bad_message, 1 bad_op, 1 missing_id, 31 tombstone)" in job.said
    assert [(row["key"], row["edges"]) for row in job.rows] == [("k", 1)]
    assert stored(tmp_path / "out", "answers")["connected"].to_pylist() == [False]
    rejects = stored(tmp_path / "out", "rejects").to_pylist()
    reasons = [row["reason"] for row in rejects if row["detail"] == "the message has no value"]
    assert reasons == ["bad_command"] + ["bad_message"] * 30


def test_no_key_waits_for_the_end_of_a_users_source_that_has_none(environment, tmp_path):
    def edges(builder):
        lines = environment().from_source(builder.build(), WatermarkStrategy.no_watermarks(), "files")
        rows = lines.map(lambda line: tuple(line.split()), Types.TUPLE([Types.STRING()] * 3))
        return java_edges(rows, row_fields(True, events={}), None)

    files = FileSource.for_record_stream_format(StreamFormat.text_line_format(), str(tmp_path))
    assert may_end(edges(files))
    assert not may_end(edges(files.monitor_continuously(Duration.of_seconds(1))))
