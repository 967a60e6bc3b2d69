"""Embedded jobs that keep their checkpoints: Ctrl-C, crashes, damage, and keys that empty."""

import json
import shutil
import struct
from contextlib import closing

import numpy as np
import pyarrow as pa
import pytest

from edgetide import WindowedGraph
from edgetide.connectors.flink import checkpoint_folder as folders
from edgetide.connectors.formats.serialization import to_ipc
from edgetide.core.runtime.errors import EdgetideError
from tests.support import workload
from tests.support.cluster import until
from tests.support.committed import committed
from tests.support.jobs import EDGETIDE, Process, Topic, finished

START = workload.START


@pytest.mark.slow
@pytest.mark.jvm
def test_a_job_goes_on_after_ctrl_c_and_after_a_crash(servers, cli, tmp_path):
    topic, fed = Topic(servers, workload.PARTITIONS), list(workload.slices("window", 5, 3))
    wanted, printed = workload.replayed(cli, "window", workload.WINDOW, fed, tmp_path), []
    call = [*EDGETIDE, "window", topic.url, *workload.WINDOW, "--emit", "summaries", "--idle-timeout", "1h"]
    call += ["--checkpoints", tmp_path / "saved", "--checkpoint-interval", "300ms", "--out", tmp_path / "out"]
    call += ["-D", "pipeline.max-parallelism=2"]  # so the four keys share buckets
    with closing(committed(tmp_path / "out")) as output:
        for count, ending in enumerate(["Ctrl-C", "crash", "Ctrl-C"], 1):
            topic.send(fed[count - 1])
            with Process([*call, "--parallelism", 1 + count % 2]) as job:
                settled = workload.up_to(wanted, count)
                job.until(lambda: workload.agrees(workload.without_rejects(output.rows()), settled))  # noqa: B023
                job.until(lambda: len(job.out) == 40)
                assert ("resuming from checkpoint" in job.said) == (count > 1)
                if ending == "crash":
                    job.popen.kill()
                    until(lambda: not job.survivors(), "its JVM to end", seconds=30)
                else:
                    assert job.interrupt() == 130
                    assert not job.survivors()
            printed += job.rows
        assert output.rows().total() == workload.up_to(wanted, 3).total() + 3
    assert len({(row["key"], row["end"]) for row in printed}) == len(printed) == 120
    assert len(list((tmp_path / "saved").rglob("_metadata"))) == 1


@pytest.mark.slow
@pytest.mark.jvm
def test_a_window_that_is_spread_over_many_states_resumes_on_either_backend(servers, tmp_path):
    count, topic, saved = 400_000, Topic(servers), tmp_path / "saved"
    src, dst = np.random.default_rng(0).integers(0, 1 << 19, (2, 3 * count + 1))
    edges = pa.table({"src": src, "dst": dst, "time": START + np.arange(len(src))})
    graph = WindowedGraph(2 * count, count)
    graph.add(*edges.columns)
    wanted = [window.summary() for window in graph.advance(START + 3 * count)]
    call = [*EDGETIDE, "window", topic.url, f"--window={2 * count}ms", f"--slide={count}ms", "--lateness=0s"]
    call += ["--checkpoints", saved, "--checkpoint-interval", "300ms"]
    topic.send([(0, to_ipc(edges[:1]))])
    for number, backend in enumerate(["hashmap", "rocksdb", "hashmap"]):
        topic.send(
            (0, to_ipc(edges.slice(1 + number * count + at, 20_000))) for at in range(0, count, 20_000)
        )
        with Process([*call, "-D", f"state.backend.type={backend}"]) as job:
            job.until(lambda: job.out)
            assert job.interrupt() == 130
        [row] = job.rows
        assert wanted[number].items() <= row.items()
        [metadata] = saved.glob("savepoint-*/_metadata")
        assert any(b"edgetide.window.2" in file.read_bytes() for file in metadata.parent.iterdir())


@pytest.mark.slow
@pytest.mark.jvm
def test_a_job_that_has_ended_is_not_run_again(servers, cli, tmp_path):
    topic = Topic(servers)
    topic.send([(0, {"src": "a", "dst": "b", "time": START})])
    call = ["window", topic.url, "--window", "1s", "--bounded", "--checkpoints", tmp_path / "saved"]
    assert [row["edges"] for row in finished(*call).rows] == [1, 0]
    assert "has run to its end" in cli(*call).err


@pytest.mark.slow
@pytest.mark.jvm
@pytest.mark.parametrize("command", ["window", "dynamic"])
def test_keys_that_empty_leave_no_state_and_a_late_edge_cannot_reopen_one(command, servers, tmp_path):
    def record(key, second, op):
        dst = "a" if key == "clock" else "b"  # a self-loop moves the watermark, and keeps no bucket in use
        return 0, {"src": "a", "dst": dst, "time": START + 1000 * second, "key": key, "op": op}

    def leave(first, count):
        """Each key has an edge for one second. Returns the size of the state afterwards."""
        for_keys = ((n, second) for n in range(first, first + count) for second in (0, 1))
        topic.send(record(f"key-{n}", 2 * n + second, ["insert", "delete"][second]) for n, second in for_keys)
        topic.send([record("clock", 2 * (first + count), "query")] * 3)
        with Process([*EDGETIDE, *call, "--emit", "summaries"]) as job:
            last, rows = f"key-{first + count - 1}", {"window": 4, "dynamic": 1}[command]
            job.until(lambda: sum(row["key"] == last for row in job.rows) >= rows)
            assert job.interrupt() == 130
        return sum(file.stat().st_size for file in saved.glob("savepoint-*/*"))

    topic, saved = Topic(servers), tmp_path / "saved"
    call = [command, topic.url, "--key", "key", "--min-size", "2", "--parallelism", 1, "--checkpoints", saved]
    call += ["--checkpoint-interval", "300ms", *(["--window", "500ms"] if command == "window" else [])]
    few = leave(0, 5)
    assert leave(5, 300) < few + 500
    topic.send([record("key-7", 14, "insert")])
    with Process([*EDGETIDE, *call, "--emit", "rejects"]) as job:
        job.until(lambda: job.out)
        job.interrupt()
    assert [(row["key"], row["reason"]) for row in job.rows] == [("key-7", "late")]


def checkpoint(folder, number, job="0" * 32):
    (place := folder / job / f"chk-{number}").mkdir(parents=True)
    (place / "_metadata").write_bytes(struct.pack(">IIq", 0x4960672D, 4, number))
    return place


def test_the_folder_gives_its_newest_whole_checkpoint(tmp_path):
    with folders.checkpoint_folder(tmp_path) as folder:
        assert folder.latest is None
        folder.note(9)
    old, newest, cut_short = (
        checkpoint(tmp_path, 9, "f" * 32),
        checkpoint(tmp_path, 10),
        checkpoint(tmp_path, 11),
    )
    (cut_short / "_metadata").unlink()
    with folders.checkpoint_folder(tmp_path) as folder:
        assert (folder.latest, folder.number, folder.reached) == (newest, 10, 9)
    assert not old.parent.exists()
    assert not cut_short.exists()


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda place: shutil.rmtree(place), "its checkpoint 5 is gone"),
        (lambda place: (place / "_metadata").write_bytes(b"I`"), "_metadata is damaged"),
        (lambda place: (place.parents[1] / "edgetide.json").write_text("{"), "edgetide.json is damaged"),
        (
            lambda place: (place.parents[1] / "edgetide.json").write_text(json.dumps({"version": 2})),
            "format 2",
        ),
    ],
)
def test_a_damaged_folder_is_refused_and_left_as_it_is(damage, words, tmp_path):
    with folders.checkpoint_folder(tmp_path) as folder:
        folder.note(5)
    earlier = checkpoint(tmp_path, 4)
    damage(checkpoint(tmp_path, 5))
    with pytest.raises(EdgetideError, match=words), folders.checkpoint_folder(tmp_path):
        pass
    assert (earlier / "_metadata").exists()


def test_a_folder_in_use_or_of_other_files_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "_LOCK_SECONDS", 0)
    opened = folders.checkpoint_folder
    with opened(tmp_path / "a"), pytest.raises(EdgetideError, match="another job"), opened(tmp_path / "a"):
        pass
    with pytest.raises(EdgetideError, match="holds other files"), opened(tmp_path):
        pass
