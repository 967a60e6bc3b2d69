"""`edgetide dynamic` on files."""

import pytest

from edgetide.connectors.system import extras
from tests.support.jobs import millis
from tests.support.oracles import naive
from tests.support.streams import as_csv, churn, with_times

RECORDS = [("insert", "a", "b"), ("query", "b", "a"), ("delete", "b", "a"), ("query", "a", "b")]


def lines(pattern, header=""):
    return header + "".join(pattern.format(*record, 10 + n) + "\n" for n, record in enumerate(RECORDS))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("{0},{1},{2},{3}", "op,src,dst,time\n"), []),
        (lines("{1};{2};{0}", "Source;Target;Action\n").upper().replace(";A", ";a").replace("A;", "a;"), []),
        (lines("{0} {1} {2}"), []),
        (lines("{1}\t{2}\t{3}\t{0}"), []),
        (lines("{1},{2},{0}", "# a comment\n").replace("insert", "+").replace("delete", "-"), []),
        (lines("{3},x,{0},{1},{2}"), ["--time", 1, "--src", 4, "--dst", 5]),
        (
            lines("{3},{0},{1},{2}", "at,what,a,b\n"),
            ["--time", "at", "--op", "what", "--src", "a", "--dst", "b"],
        ),
        (lines("{0},{1},{2},-{3}", "op,src,dst,time\n"), ["--no-time"]),
    ],
)
def test_layouts(content, options, cli, write):
    run = cli("dynamic", write(content), "--emit", "answers", *options)
    assert [row["connected"] for row in run.rows] == [True, False]
    assert "0 rejects" in run.err


def test_a_file_is_sorted_by_time_and_ties_keep_their_order(cli, write):
    records = with_times(churn(1, 15, 25, 1500))
    shuffled = sorted(records, key=lambda record: record[3] * 7919 % 101)
    file, twin = write(as_csv(shuffled)), naive.Dynamic()
    run = cli("dynamic", file, "--emit", "answers")
    assert [row["connected"] for row in run.rows] == twin.answers(records)
    assert f"{twin.repeated_inserts} repeated inserts, {twin.absent_deletes} absent deletes" in run.err
    found = [(millis(row["end"]), row["components"]) for row in cli("dynamic", file, "--every", "2s").rows]
    assert found == [(end, graph.summary()["components"]) for end, graph in naive.evaluations(records, 2000)]


@pytest.mark.parametrize("ranks", [[], pytest.param(["--ranks", 3], marks=pytest.mark.mpi)])
def test_each_key_has_its_own_graph(ranks, cli, write):
    streams = {
        key: with_times(churn(size, size, size, 300), size) for key, size in (("x", 30), ("y", 2), ("z", 9))
    }
    file = write(as_csv([(*record, key) for key, records in streams.items() for record in records]))
    rows = cli("dynamic", file, "--key", "tenant", "--emit", "answers", *ranks).rows
    for key, records in streams.items():
        assert [row["connected"] for row in rows if row["key"] == key] == naive.Dynamic().answers(records)


def test_a_split_network_is_an_alert(cli, write):
    file = write("insert,a,b,1\ninsert,b,c,2\ninsert,b,c,3\ndelete,c,b,4\n")
    rows = cli("dynamic", file, "--watch", write("a,c\n")).rows
    assert [(millis(row["end"]), row["path"]) for row in rows] == [(3000, ["a", "b", "c"]), (5000, None)]


def test_two_columns_are_inserts_and_it_says_so(cli, write):
    run = cli("dynamic", write("a b\nb c\n"))
    assert [(row["edges"], millis(row["end"])) for row in run.rows] == [(2, 2)]
    assert "records are inserts" in run.err
    assert "no time is read" in run.err


def test_an_unknown_op_is_a_reject(cli, write):
    run = cli(
        "dynamic",
        write("op,src,dst\ninsert,a,b\nupsert,b,c\n,c,d\ndelete,,b\n"),
        "--emit",
        "rejects",
        "--lenient",
    )
    assert [(row["line"], row["reason"], row["raw"]) for row in run.rows] == [
        (3, "bad_op", "upsert,b,c"),
        (4, "bad_op", ",c,d"),
        (5, "missing_id", "delete,,b"),
    ]


def test_ops_in_other_words_are_not_taken_for_inserts(cli, write):
    run = cli("dynamic", write("src,dst,time,state\na,b,1,up\na,b,2,down\n"))
    assert (run.status, 'state "up" is unknown' in run.err) == (1, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--max-vertices", 3], "4 vertices are present at once"),
        (["--max-vertices", 10**8, "--well-formed"], "GB of memory"),
        (["--well-formed"], "1 update that would"),
        (["--every", "1s"], "must be a number of rows"),
        (["--every", "0"], "every must be a whole number"),
        (["--op", "kind"], "no such column"),
        (["--op", "src"], "must be different columns"),
        (["--lateness", "1s"], "for Kafka input"),
        (["--engine", "dnd", "--ranks", 2], "are for the cupcake engine"),
        (["--parallel-edges", "--well-formed"], "cannot have parallel edges"),
        (["--memory-budget", "lots"], "is not a size"),
    ],
)
def test_wrong_calls_do_no_work(options, words, cli, write):
    run = cli(
        "dynamic", write("op,src,dst\n+,a,b\n+,c,d\n-,a,b\n+,e,f\n+,f,e\n"), "--engine", "cupcake", *options
    )
    assert (run.status, run.out) == (2, "")
    assert words in run.err.splitlines()[-1]


def test_a_column_that_may_be_the_time_is_asked_about(cli, write):
    run = cli("dynamic", write("op,src,dst,seen\ninsert,a,b,5\n"))
    assert (run.status, "is seen the time?" in run.err) == (2, True)


def test_ranks_without_the_extra_name_it(cli, write, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    run = cli("dynamic", write("a b\n"), "--ranks", 2)
    assert (run.status, len(run.err.splitlines()), "mpi extra" in run.err) == (1, 1, True)


def test_auto_says_what_it_chose_and_why(cli, write):
    file = write("a b\n")
    assert "the engine is dnd: it is exact" in cli("dynamic", file).err
    assert "the engine is cupcake: it spreads" in cli("dynamic", file, "--tiers", 30).err
    assert cli("dynamic", file, "--engine", "stinger").err.startswith("edgetide: the engine is stinger\n")


def test_parallel_edges_count_toward_the_most_vertices(cli, write):
    file = write("+ a b\n+ b a\n- a b\n+ c d\n? a b\n")
    call = ["dynamic", file, "--engine", "cupcake", "--parallel-edges", "--emit", "answers"]
    assert [row["connected"] for row in cli(*call).rows] == [True]
    assert "4 vertices are present at once" in cli(*call, "--max-vertices", 3).err


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--edges", "1,600,000"], "Use --engine dnd"),
        (["--edges", 10**11, "--vertices", 10**6, "--memory-budget", "40GB"], "landscape --well-formed: it"),
        (["--edges", 10**6, "--memory-budget", "1MB"], "No engine fits in 1 MB"),
        (["--rate", 1000, "--window", "1h"], "3,600,000 edges a window"),
        (["--edges", 1000, "--window", "1h"], "Use --engine rollback: it has the highest rate"),
    ],
)
def test_plan(options, advice, cli):
    run = cli("plan", "--vertices", 100_000, *options)
    assert (run.status, advice in run.out) == (0, True)


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--rate", 5],
        ["--edges", 46],
        ["--edges", "many"],
        ["--edges", "1,5"],
        ["--edges", 5, "--window", "1h", "--k", 2],
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(options, cli):
    run = cli("plan", "--vertices", 10, *options)
    assert (run.status, run.out, len(run.err.splitlines())) == (2, "", 1)
