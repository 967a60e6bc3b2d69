"""`edgetide window FILE`: its rows, its sinks and its refusals."""

import json
import os
import pty
import random
import subprocess

import pyarrow as pa
import pyarrow.dataset
import pytest

from edgetide.connectors.files.sorting import external_sort
from edgetide.connectors.files.text import lines as text_lines
from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.streams import SCHEMAS
from edgetide.jobs.files import replay
from tests.support.jobs import EDGETIDE, millis, stored
from tests.support.oracles import naive

SMALL = "src,dst,time\na,b,0\nb,c,1\nc,c,1\nc,d,n/a\n"


@pytest.mark.parametrize("seed", range(12))
def test_all_streams_equal_the_naive_twin_for_each_key(seed, cli, write, tmp_path, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(replay, "_BATCH", rng.choice([1, 7, 1000]))
    monkeypatch.setattr(text_lines, "BLOCK", 300)
    monkeypatch.setattr(external_sort, "RUN_BYTES", rng.choice([1000, 10**6]))
    size, slide, ids = rng.randint(1, 40), rng.randint(1, 9), ["7", "007", "NA", "1e5", *"abcdefghijklmn"]
    rows = [
        (*rng.choices(ids, k=2), rng.randrange(200) + rng.choice([0, 10**6]), rng.choice("xy"))
        for _ in range(300)
    ]
    pairs = sorted({("a", "a"), ("a", "nobody"), *(tuple(rng.sample(ids, 2)) for _ in range(8))})
    file, watch = (write("".join(",".join(map(str, row)) + "\n" for row in table)) for table in (rows, pairs))
    options = ["--window", f"{size}s", "--slide", f"{slide}s", "--time", 3, "--key", 4, "--watch", watch]
    alerts = iter(cli("window", file, *options, "--out", tmp_path / "out").rows)

    summaries, answers = [], []
    for key in "xy":
        connected = set()
        for end, graph in naive.windows([row[:3] for row in rows if row[3] == key], size, slide):
            summaries.append((key, end - size, end, *graph.summary().values()))
            for a, b in pairs:
                answers.append((key, end, a, b, graph.connected(a, b), None))
                if graph.connected(a, b) != ((a, b) in connected):
                    connected ^= {(a, b)}
                    alert, kind = (
                        next(alerts),
                        "pair_connected" if (a, b) in connected else "pair_disconnected",
                    )
                    assert (alert["key"], millis(alert["end"]), alert["kind"]) == (key, end * 1000, kind)
                    assert (alert["src"], alert["dst"], alert["path"] is None) == (
                        a,
                        b,
                        (a, b) not in connected,
                    )
                    if alert["path"]:
                        graph.check_path(alert["path"], a, b)
    assert next(alerts, None) is None
    for stream, expected in (("summaries", summaries), ("answers", answers)):
        found = [row.values() for row in stored(tmp_path / "out", stream).to_pylist()]
        assert [
            tuple(v.timestamp() if hasattr(v, "timestamp") else v for v in row) for row in found
        ] == expected
    identities = stored(tmp_path / "out", "alerts")["id"].to_pylist()
    assert len(set(identities)) == len(identities)


def test_the_default_stream_the_exact_rows_and_the_tally(cli, write):
    file = write(SMALL)
    run = cli("window", file, "--window", "2s")
    assert run.rows[0] == {
        "key": None,
        "start": "1970-01-01T00:00:00.000Z",
        "end": "1970-01-01T00:00:02.000Z",
        "vertices": 3,
        "edges": 2,
        "components": 1,
        "largest": 3,
    }
    assert f'{file} line 5:  time "n/a" is not a number or a date' in run.err
    assert run.err.endswith("3 edges (1 self-loop), 2 windows, 0 alerts, 1 reject (1 bad_time)\n")
    assert cli("window", file, "--window", "2s", "--watch", write("a,c\n")).rows[0] == dict.fromkeys(
        SCHEMAS["alerts"].names
    ) | {
        "id": "9fd509c0f8cd0b48615a8e6ac44742a9",  # pinned: users store ids, so the recipe is a contract
        "end": "1970-01-01T00:00:02.000Z",
        "kind": "pair_connected",
        "src": "a",
        "dst": "c",
        "since": "1970-01-01T00:00:02.000Z",
        "path": ["a", "b", "c"],
        "hop_times": ["1970-01-01T00:00:00.000Z", "1970-01-01T00:00:01.000Z"],
    }


@pytest.mark.parametrize("file_format", ["arrow", "parquet", "jsonl"])
def test_a_folder_holds_every_stream(file_format, cli, write, tmp_path):
    call = ["window", write(SMALL), "--window", "2s", "--watch", write("a,c\n")]
    assert cli(*call, "--out", tmp_path / "out", "--format", file_format, "--memberships").status == 0
    assert json.loads((tmp_path / "out/_edgetide.json").read_text()) == {"version": 1, "format": file_format}
    for stream, schema in SCHEMAS.items():
        printed = cli(*call, "--emit", stream)
        [part] = (tmp_path / "out" / stream).iterdir()
        if file_format == "jsonl":
            assert part.read_text() == printed.out != ""
        else:
            table = pyarrow.dataset.dataset(part.parent, format=file_format).to_table()
            assert (table.schema, len(table)) == (schema, len(printed.rows))
            assert table.schema.metadata[b"edgetide.version"] == b"1"
    again = cli(*call, "--out", tmp_path / "out")
    assert (again.status, "already holds results" in again.err) == (2, True)


def test_a_large_result_rolls_into_parts_and_an_empty_stream_keeps_its_schema(
    cli, write, tmp_path, monkeypatch
):
    monkeypatch.setattr("edgetide.connectors.sinks.writers._PART_BYTES", 1000)
    monkeypatch.setattr("edgetide.core.runs.result_buffer._MAX_ROWS", 50)
    rows = cli("window", write("a,b,0\n"), "--window", "300s", "--slide", "1s", "--out", tmp_path).rows
    assert len(list((tmp_path / "summaries").iterdir())) > 3
    assert len(stored(tmp_path, "summaries")) == len(rows) == 301
    assert stored(tmp_path, "alerts", without=()) == SCHEMAS["alerts"].empty_table()
    assert SCHEMAS["alerts"].field("end").type == pa.timestamp("ms", "UTC")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "required: --window"),
        ("--window 10", "is not a duration"),
        ("--window 0s", "from 1ms"),
        ("--window 1h --slide 0.5ms", "whole milliseconds"),
        ("--window 1h --engine magic", "invalid choice"),
        ("--window 1h --wind 2h", "unrecognized"),
        ("--window 1h --src payer", "no such column; its header is src, dst, time"),
        ("--window 1h --time 4", "columns 1 to 3"),
        ("--window 1h --src dst", "must be different columns"),
        ("--window 1h --emit alerts", "needs --watch"),
        ("--window 1h --format parquet", "format of --out"),
        ("--window 1h --lateness 1s", "is for Kafka input"),
        ("--window 1h --watch absent.csv", "cannot read absent.csv"),
        ("--window 1h --out /dev/null/results", "cannot write to"),
    ],
)
def test_a_wrong_call_is_one_line(options, words, cli, write):
    run = cli("window", write(SMALL), *options.split())
    assert (run.status, run.out, len(run.err.splitlines())) == (2, "", 1)
    assert words in run.err


def test_a_file_with_no_readable_row_fails_and_an_empty_one_does_not(cli, write):
    assert cli("window", write("src,dst,time\na,b,soon\n"), "--window", "1h").status == 1
    for content in ("", "src,dst,time\n", "# nothing\n\n"):
        assert cli("window", write(content), "--window", "1h").rows == []


def test_a_terminal_gets_readable_lines_and_no_control_codes(write):
    ours, theirs = pty.openpty()
    call = [*EDGETIDE, "window", "-", "--window", "2s", "--watch", write("a,c\n")]
    subprocess.run(
        call, input=b"a,\x1b[2J,0\n\x1b[2J,c,1\nx,y,\x07\n", stdout=theirs, stderr=theirs, check=True
    )
    os.close(theirs)
    screen = os.read(ours, 1 << 16).decode()
    os.close(ours)
    assert r"pair_connected       a - \x1b[2J - c" in screen
    assert not {"\x1b", "\x07"} & set(screen)


def test_a_closed_pipe_ends_the_job_quietly(write):
    call = [*EDGETIDE, "window", write("a,b,0\n"), "--window", "1h", "--slide", "1s"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as job:
        job.stdout.close()
        assert "Error" not in job.stderr.read()
    assert job.returncode == 141


def test_a_run_that_fails_before_any_result_leaves_its_folder_to_the_next(cli, write, tmp_path):
    edges = write("src,dst,time\nzoë,rené,0\nrené,ann,0\n".encode("cp1252"))
    call = ["window", edges, "--window", "1s", "--out", tmp_path / "out"]
    assert "--encoding cp1252" in cli(*call).err
    assert "holds no results" in cli("report", tmp_path / "out").err
    assert cli(*call, "--encoding", "cp1252").rows[0]["largest"] == 3


@pytest.mark.parametrize("command", ["window", "plan"])
def test_a_full_disk_under_standard_output_is_one_error(command, write):
    what = [write("src,dst,time\na,b,0\n")] if command == "window" else ["--vertices=9", "--edges=9"]
    call = [*EDGETIDE, command, *what, "--window", "1s"]
    with open("/dev/full", "w") as full:
        buffered = os.environ | {"PYTHONUNBUFFERED": ""}
        done = subprocess.run(call, stdout=full, stderr=subprocess.PIPE, text=True, env=buffered)
    assert done.returncode == 1
    assert done.stderr.endswith("error: cannot write to standard output: No space left on device\n")


def test_a_url_is_not_taken_for_a_local_folder(cli, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("window", edges := write(SMALL), "--window", "1s", "--out", "s3://bucket/results")
    assert (run.status, "a local folder" in run.err, list(tmp_path.iterdir())) == (2, True, [edges])


def test_with_standard_output_closed_the_folder_is_still_written(cli, write, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.stdout", None)
        assert cli("window", write(SMALL), "--window", "1h", "--out", tmp_path / "out").status == 0
    assert pyarrow.dataset.dataset(tmp_path / "out/summaries", format="arrow").count_rows() == 2


@pytest.mark.parametrize(
    ("options", "notice"),
    [
        ([], "rollback: it has the highest rate"),
        (["--engine", "bic"], "bic\n"),
        (["--max-degree", 3], "dnd: it can leave out hubs"),
    ],
)
def test_the_first_notice_names_the_engine(options, notice, cli, write):
    run = cli("window", write("src,dst,time\na,b,1700000000\n"), "--window", "1h", "--slide", "1m", *options)
    assert (run.status, run.err.count("the engine is")) == (0, 1)
    assert run.err.startswith(f"edgetide: the engine is {notice}")


def test_auto_takes_bic_only_for_one_live_graph_of_many_slides():
    def chosen(slides, is_live=True, is_keyed=False):
        return WindowOptions.of(slides, 1).auto_engine(is_live, is_keyed)[0]

    assert [chosen(slides) for slides in (49, 50, 200, 201)] == ["rollback", "bic", "bic", "rollback"]
    assert chosen(60, is_live=False) == chosen(60, is_keyed=True) == "rollback"
