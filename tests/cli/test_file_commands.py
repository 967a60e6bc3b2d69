"""Files through the command line: what it says of them, bad rows, limits, and files too large to hold."""

import gzip
import json
import random
import subprocess
import sys
from contextlib import closing
from itertools import islice
from operator import itemgetter

import numpy as np
import pyarrow as pa
import pytest
from kafka import KafkaConsumer

from edgetide.connectors.files import graph_stream
from edgetide.connectors.files.sorting import external_sort
from edgetide.connectors.files.text import lines as text_lines
from edgetide.core.engines.registry import DYNAMIC_ENGINES
from edgetide.core.records.ops import OPS
from tests.support.jobs import EDGETIDE, Process, Topic, millis
from tests.support.oracles import naive
from tests.support.streams import as_csv, churn, with_times
from tests.unit.connectors.files.test_file_formats import as_arrow_file, as_parquet, as_stream, zstd

MIXED = "src,dst,time\na,b,1\nb,c,soon\nc,d,3\n,e,4\n"


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(text_lines, "BLOCK", 1000)
    monkeypatch.setattr(graph_stream, "PIECE", 1000)
    monkeypatch.setattr(external_sort, "RUN_BYTES", 3000)
    monkeypatch.setattr(external_sort, "PAGE_BYTES", 500)


def test_several_files_are_one_input_and_the_choices_are_printed(cli, write):
    files = [write("From;To;Timestamp\na;b;13/01/1970\n"), write("From;To;Timestamp\nb;c;12/01/1970\n")]
    run = cli("window", *files, write("c d 950400\n"), "--window", "30d")
    assert (run.rows[0]["edges"], run.rows[0]["components"]) == (3, 1)
    assert (
        "and 1 more: text with semicolons, the header is line 1; src is From, dst is To, time is" in run.err
    )
    assert "text with blanks, no header; src is column 1" in run.err
    assert "the dates are day-first" in run.err


def test_a_window_warns_that_it_reads_no_op(cli, write):
    run = cli("window", write("op,src,dst,time\ninsert,a,b,1\ndelete,a,b,2\n"), "--window", "1h")
    assert (run.rows[0]["edges"], "edgetide dynamic" in run.err) == (2, True)


@pytest.mark.parametrize(
    ("rows", "words"), [("1,2.0\n2,3", "2.0 and 2 are two"), ("1,1.23457E+11", "rounded")]
)
def test_ids_that_another_program_retyped_get_a_warning(rows, words, cli, write):
    assert words in cli("dynamic", write(f"src,dst\n{rows}\n")).err


def test_the_encoding_is_that_of_the_watch_list_too(cli, write):
    file, watch = (write(text.encode("cp1252")) for text in ("Zoë,b,0\nb,Åsa,0\n", "Zoë,Åsa\n"))
    run = cli("window", file, "--window", "1h", "--watch", watch, "--encoding", "windows-1252")
    assert run.rows[0]["path"] == ["Zoë", "b", "Åsa"]


def test_a_file_of_change_events_serves_both_commands(cli, write):
    old, new = {"src": "a", "dst": "b"}, {"src": "a", "dst": "c"}
    changes = [("c", None, old, 1000), ("u", old, new, 2000), ("d", new, None, 3000)]
    events = [
        {"op": op, "before": was, "after": now, "source": {"ts_ms": ms}} for op, was, now, ms in changes
    ]
    file = write("".join(f"{json.dumps(event)}\nnull\n" for event in events))
    assert [row["vertices"] for row in cli("dynamic", file).rows] == [2, 2, 0]
    assert cli("window", file, "--window", "1h").rows[0]["vertices"] == 3


def test_strict_stops_at_the_first_bad_row(cli, write):
    run = cli("window", write(MIXED), "--window", "1h", "--strict", "--emit", "rejects")
    assert (run.status, len(run.out.splitlines())) == (1, 1)
    assert 'line 3:  time "soon"' in run.err.splitlines()[-1]
    assert cli("window", write("a,b,1\n"), "--window", "1h", "--strict").status == 0


def test_a_run_fails_when_most_rows_are_rejected_and_says_why(cli, write):
    assert cli("window", write(MIXED), "--window", "1h").status == 0
    file = write(MIXED + "e,f,never\n")
    run = cli("window", file, "--window", "1h")
    assert (run.status, run.out) == (1, "")
    assert f"3 of the 5 records were rejected; 2 for bad_time, such as {file} line 3" in run.err
    assert cli("window", file, "--window", "1h", "--lenient").rows[0]["edges"] == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["kafka://127.0.0.1:1/edges"], "a topic must be the only input"),
        (["-", "-"], "only once"),
        (["--encoding", "hex"], "no known encoding"),
        (["--delimiter", "ab"], "not one ASCII sign"),
        (["--strict", "--lenient"], "not allowed with"),
        (["--debezium"], "is for JSON Lines or a topic"),
    ],
)
def test_wrong_calls(options, words, cli, write):
    run = cli("dynamic", write(MIXED), *options)
    assert (run.status, words in run.err) == (2, True)


@pytest.mark.parametrize("engine", DYNAMIC_ENGINES)
def test_a_binary_stream_gives_the_naive_answers(engine, cli, write, little_memory):
    numbers, records = {}, churn(2, 20, 25, 1500)
    updates = [
        (OPS.index(op), *(numbers.setdefault(end, len(numbers)) for end in ends)) for op, *ends in records
    ]
    run = cli("dynamic", write(as_stream(len(numbers), updates)), "--engine", engine, "--emit", "answers")
    assert [row["connected"] for row in run.rows] == naive.Dynamic().answers(records)
    assert run.rows[0]["src"] == str(next(a for op, a, _ in updates if op == 2))


@pytest.mark.parametrize("engine", ["cupcake", "landscape"])
@pytest.mark.parametrize("vertices", [2**28, 2**32 - 1])
def test_a_header_that_counts_more_vertices_than_fit_is_refused(engine, vertices, cli, write):
    file = write(as_stream(vertices, [(0, 1, 2)]))
    run = cli("dynamic", file, "--engine", engine, "--well-formed")
    assert (run.status, f"byte 0: the header counts {vertices:,} vertices" in run.err) == (2, True)
    assert cli("dynamic", file, "--engine", engine).rows[0]["edges"] == 1


@pytest.mark.parametrize("options", [[], ["--engine", "cupcake"], ["--engine", "cupcake", "--well-formed"]])
def test_updates_that_are_sorted_on_disk_keep_their_order(options, cli, write, little_memory):
    records = with_times(churn(3, 15, 25, 1500, faults=0))
    file = write(as_csv(sorted(records, key=lambda record: record[3] * 7919 % 101)))
    run = cli("dynamic", file, "--emit", "answers", *options)
    assert [row["connected"] for row in run.rows] == naive.Dynamic().answers(records)


def test_a_file_on_disk_is_checked_to_be_well_formed(cli, write, little_memory):
    records, twin = churn(4, 15, 25, 3000), naive.Dynamic()
    twin.answers(records)
    run = cli("dynamic", write(as_csv(records)), "--engine", "cupcake", "--well-formed")
    assert (run.status, f"it has {twin.repeated_inserts + twin.absent_deletes:,} updates" in run.err) == (
        2,
        True,
    )


@pytest.mark.slow
@pytest.mark.jvm
@pytest.mark.parametrize(
    ("option", "words"),
    [([], "3 of the 5 records were rejected; 3 for bad_time"), (["--strict"], "--strict stops at")],
)
def test_bad_messages_fail_a_job_on_a_topic_too(option, words, servers):
    topic = Topic(servers)
    topic.send((0, {"src": "a", "dst": "b", "time": time}) for time in (1, "soon", 2, "later", "never"))
    with Process([*EDGETIDE, "window", topic.url, "--window", "1h", "--bounded", *option]) as job:
        assert (job.wait(), job.survivors()) == (1, [])
    assert words in job.err[-1]
    assert "offset 1" in job.err[-1]


@pytest.mark.jvm
def test_send_keeps_updates_of_one_time_in_one_partition(servers, cli, write, little_memory):
    rng, topic = random.Random(5), Topic(servers, partitions=3)
    rows = [("insert", row, 0, rng.randrange(9) ** 2 // 8) for row in range(3000)]
    files = write(as_csv(rows[:1500])), write(zstd(as_csv(rows[1500:]).encode()))
    assert cli("send", *files, topic.url).status == 0
    sent = [(int(row["src"]), millis(row["time"])) for row in cli("tail", topic.url, "--bounded").rows]
    assert sorted(sent, key=itemgetter(1)) == sorted(
        ((row[1], 1000 * row[3]) for row in rows), key=itemgetter(1)
    )
    with closing(
        KafkaConsumer(topic.name, bootstrap_servers=servers, auto_offset_reset="earliest")
    ) as consumer:
        places = {(json.loads(message.value)["time"], message.key) for message in islice(consumer, len(rows))}
    assert len({time for time, _ in places}) == len(places)
    assert len({key for _, key in places}) > 1


CAPPED = """
import re, resource, sys
import edgetide.jobs.commands.window_and_dynamic
from edgetide.connectors.files.sorting import external_sort
from edgetide.jobs.cli import main
external_sort.RUN_BYTES //= 4
main(["window", sys.argv[1], "--window", "1h", "--emit", "rejects"])  # loads the kernels
used = 1024 * int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_DATA, (used + 400_000_000,) * 2)
for path in sys.argv[2:]:
    print("status", main(["window", path, "--window", "10s"]), file=sys.stderr)
"""


def capped(write, *contents):
    """Runs each file in a process that may take 400 MB beyond what the smallest run needs."""
    files = map(write, ["a,b,1\n", *contents])
    job = subprocess.run([sys.executable, "-c", CAPPED, *files], capture_output=True, text=True, check=True)
    return job.stdout.splitlines(), job.stderr.splitlines()


@pytest.mark.slow
def test_limits_hold_under_a_memory_cap(write):
    head, megabyte = zstd(b"src,dst,time\n" + b"a,b,1\n" * 1000), 1 << 20
    shared = pa.DictionaryArray.from_arrays(np.zeros(200_000, np.int8), ["x" * megabyte])
    shared = pa.table({"src": shared, "dst": np.ones(200_000, int), "time": np.ones(200_000, int)})
    zeros = np.zeros(130_000_000, int)  # untouched, so it takes no memory here
    cases = {
        "line 1002 is longer than the limit of 16 MB": head + zstd(b"x" * megabyte) * 10_000,
        "has no row in its first 4 MB": b"# a note\n" * megabyte,
        "1,000,000 empty lines": zstd(b"\n" * megabyte) * 10_000,
        "for bad_row": head + zstd(b"x\n" * megabyte) * 10_000,
        "its quotes do not match": head + zstd(b'"x\n,' * megabyte) * 10_000,
        "more than the limit of 50,000 columns": gzip.compress(b"a," * 5 * megabyte),
        "nested more than": '{"src": 1, "dst": 2, "time": 3}\n' + ('{"src":' + "[" * megabyte + "\n") * 2,
        "src is longer than": as_parquet(shared, row_group_size=len(shared), store_schema=False),
        "for bad_id": as_arrow_file(shared, rows=len(shared)),
        "a batch of": as_arrow_file(pa.table([zeros] * 3, ["src", "dst", "time"]), rows=len(zeros)),
    }
    summaries, said = capped(write, *cases.values())
    ends = [number for number, line in enumerate(said) if line.startswith("status")]
    assert (summaries, len(ends)) == ([], len(cases))
    for words, end in zip(cases, ends, strict=True):
        assert (said[end] != "status 0", words in said[end - 1]) == (True, True), said[end - 1][:300]


@pytest.mark.slow
def test_an_unsorted_file_larger_than_the_cap_is_replayed(write):
    rng, names = random.Random(0), [f"{number:0>500}" for number in range(100)]
    rows = "".join(
        f"{rng.choice(names)},x{rng.choice(names)},{time}\n" for time in rng.sample(range(1000), 1000)
    )
    summaries, said = capped(write, zstd(b"src,dst,time\n") + zstd(rows.encode()) * 500)  # 500 MB
    assert said[-1] == "status 0", said[-2]
    assert sum('"edges": 5000,' in summary for summary in summaries) == 100
