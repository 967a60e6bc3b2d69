"""Rules on the command line: real files, control files, and bad input."""

import json
import random
from collections import Counter

import pytest

from edgetide.connectors.formats.json_output import json_rows
from edgetide.connectors.system.terminal import format_row
from edgetide.core.engines.registry import DYNAMIC_ENGINES, WINDOW_ENGINES
from edgetide.core.records.streams import SCHEMAS, Result
from tests.cli.test_published_files import ETHEREUM, MINUTE, SFHH, plainly_read
from tests.support.cases.rule_cases import (
    Expected,
    control_message,
    drifting_edges,
    folder_rows,
    ids_of,
    random_commands,
    rule_options,
)
from tests.support.published import DATA, needs_data
from tests.support.streams import as_csv

EDGES = "src,dst,time\na,b,0\nb,c,1\nc,hub,1\nhub,x,1\n"


def rules_for(edges, hold):
    rng, degrees = random.Random(0), Counter(end for edge in edges for end in edge[:2])
    hubs = [vertex for vertex, _ in degrees.most_common(3)]
    ids = [vertex for vertex, _ in degrees.most_common(150)[3:]]
    pairs = [edge[:2] for edge in rng.sample(edges, 200) if not {*edge[:2]} & {*hubs}][:20]
    return {
        "watch": pairs,
        "flag": rng.sample(ids, 8),
        "ignore": hubs,
        "min_size": 4,
        "max_members": 20,
        "hold": hold,
    }


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(("name", "hold"), [(SFHH, 0), (ETHEREUM, 30 * MINUTE)])
def test_windows_of_real_files(name, hold, cli, write, tmp_path):
    rules = rules_for(edges := plainly_read(name), hold)
    size, slide = (10 * MINUTE, 4 * MINUTE) if name == SFHH else (120 * MINUTE, 30 * MINUTE)
    expected = Expected.of_windows(edges, size, slide, rules)
    fields = ["--time", 1] if name == SFHH else []
    options = [*fields, "--window", f"{size}ms", "--slide", f"{slide}ms", *rule_options(rules, write)]
    for engine in WINDOW_ENGINES:
        assert (
            cli("window", DATA / name, *options, "--engine", engine, "--out", tmp_path / engine).status == 0
        )
        expected.check(folder_rows(tmp_path / engine))
    assert len(expected.kinds) == 9


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(("name", "life"), [(SFHH, 10 * MINUTE), (ETHEREUM, 120 * MINUTE)])
def test_real_files_whose_edges_are_deleted_again(name, life, cli, write, tmp_path):
    rules = rules_for(edges := plainly_read(name), hold=life // 2 * (name == SFHH))
    records = [("insert", *edge) for edge in edges] + [("delete", a, b, time + life) for a, b, time in edges]
    records.sort(key=lambda record: record[3])
    options = [
        write(as_csv(records)),
        "--time-unit",
        "ms",
        "--every",
        f"{life // 2}ms",
        *rule_options(rules, write),
    ]
    expected = Expected.of_updates(records, life // 2, rules, k=2)
    for engine in sorted(DYNAMIC_ENGINES, key="cupcake".__eq__):
        k = ["--k", 2]
        if engine == "cupcake":
            k, expected.twin.alerts = [], [a for a in expected.twin.alerts if "redundancy" not in a["kind"]]
        else:
            assert len(expected.kinds) == 11
        run = cli("dynamic", *options, *k, "--engine", engine, "--out", tmp_path / engine)
        assert run.status == 0, run.err
        expected.check(folder_rows(tmp_path / engine))


def test_a_control_file_with_keys(cli, write, tmp_path):
    ids, rules = ids_of(20), {"watch": [("7", "007")], "flag": [], "ignore": [], "hold": 20}
    edges = {key: drifting_edges(seed, ids, 200, 0) for seed, key in enumerate("xy")} | {"empty": []}
    commands = {key: random_commands(random.Random(key), ids, rules, range(1500)) for key in edges}
    file = write(
        "src,dst,time,tenant\n" + "".join(f"{a},{b},{t},{key}\n" for key in edges for a, b, t in edges[key])
    )
    control = write(
        "".join(json.dumps(control_message(c) | {"key": k}) + "\r\n" for k in edges for c in commands[k])
    )
    options = [
        "--window",
        "60ms",
        "--slide",
        "20ms",
        "--time-unit",
        "ms",
        "--key",
        "tenant",
        "--control",
        control,
    ]
    assert cli("window", file, *options, *rule_options(rules, write), "--out", tmp_path / "out").status == 0
    for key in edges:
        expected = Expected.of_windows(edges[key], 60, 20, rules, commands[key])
        expected.check(folder_rows(tmp_path / "out", key))
        assert expected.answers


BAD_COMMANDS = {
    "{": "one JSON object",
    "[" * 100_000: "one JSON object",
    '{"op": "watch", "src": "a", "dst": "b", "time": 1e99999999999999999999}': "time is not",
    '{"op": "drop"}': "op must be one of",
    '{"op": ["flag"]}': "op must be one of",
    '{"op": "watch", "src": "a"}': "dst is missing",
    '{"op": "flag", "vertex": 1.5}': "1.5 is neither text nor an integer",
    '{"op": "flag", "vertex": true}': "must be an integer, or valid text",
    '{"op": "flag", "vertex": "\\ud800"}': "must be an integer, or valid text",
    '{"op": "flag", "vertex": "%s"}' % ("x" * 20_000): "at most 16,384 bytes",
    '{"op": "flag", "vertex": "%s"}' % ("x" * 300_000): "at most 262,144 bytes",
    '{"op": "flag", "vertex": "a", "vertex": "b"}': "given twice",
    '{"op": "flag", "vertex": "hub"}': "hub is ignored",
    '{"op": "flag", "vertex": "a", "key": "k"}': "the job has none",
    '{"op": "flag", "vertex": "a", "time": "soon"}': "time is not",
    '{"op": "query", "src": "a", "dst": "b", "time": 0}': "id is missing",
    '{"op": "query", "src": "a", "dst": "b", "id": 1}': "needs a time",
}


def test_a_malformed_command_is_a_reject_and_the_rest_count(cli, write, tmp_path):
    good = '{"op": "query", "src": "a", "dst": "c", "id": 7, "time": "1970-01-01T00:00:01Z", "who": "me"}'
    options = [
        "--window",
        "2s",
        "--ignore",
        write("hub\n"),
        "--control",
        write("\n".join([*BAD_COMMANDS, "", good])),
    ]
    run = cli(
        "window", write(EDGES + "y,z,1\n" * 20), *options, "--emit", "answers", "--out", tmp_path / "out"
    )
    assert [(row["id"], row["connected"]) for row in run.rows] == [("7", True)]
    rejects = folder_rows(tmp_path / "out")["rejects"]
    for line, (row, (text, words)) in enumerate(zip(rejects, BAD_COMMANDS.items(), strict=True), 1):
        assert (row["reason"], row["line"], row["raw"][:99]) == ("bad_command", line, text[:99])
        assert words in row["detail"]
    assert "24 edges (2 ignored edges)" in run.err


def test_a_flapping_link_is_one_alert_and_the_rest_are_counted(cli, write):
    rings = "".join(f"insert,{side}{n},{side}{(n + 1) % 3},0\n" for side in "ab" for n in range(3))
    flaps = "".join(f"{op},a0,b0,{20 + n}\n" for n, op in enumerate(["insert", "delete"] * 5 + ["insert"]))
    file = write("op,src,dst,time\n" + rings + flaps)
    options = ["dynamic", file, "--min-size", 3, "--sizes", 100, "--watch", write("a1,b1\n")]
    assert len(cli(*options).rows) == 2 + 2 * 11
    run = cli(*options, "--hold", "5s")
    assert [(row["kind"], row["since"][17:19], row["end"][17:19]) for row in run.rows[2:]] == [
        ("pair_connected", "31", "36"),
        ("component_merged", "31", "36"),
    ]
    assert run.rows[3]["component"] == run.rows[1]["component"]
    assert "4 alerts (left out: 10 brief changes)" in run.err


def test_what_is_capped_is_counted(cli, write):
    star = write("src,dst,time\n" + "".join(f"bad,v{n},0\n" for n in range(10)))
    run = cli("window", star, "--window", "1s", "--flag", write("bad\n"), "--min-size", 2, "--max-members", 3)
    assert [(row["size"], row["members"], row["omitted"]) for row in run.rows[:1]] == [
        (11, ["bad", "v0", "v1"], 8)
    ]
    assert [(row["path"], row["omitted"]) for row in run.rows[1:4]] == [
        ([f"v{n}", "bad"], 7) for n in range(3)
    ]
    assert "8 alerts (left out: 14 capped alerts, 16 unlisted items)" in run.err


@pytest.mark.parametrize("command", [["window", "--window", "2s"], ["dynamic"]])
@pytest.mark.parametrize("option", ["--watch", "--flag", "--ignore"])
def test_a_list_whose_ids_never_appear_gets_a_warning(command, option, cli, write):
    for first, is_warned in (("A", True), ("a", False)):
        listed = write(f"{first},nobody\n" if option == "--watch" else f"{first}\nnobody\n")
        run = cli(*command, write(EDGES), option, listed)
        assert (run.status, f"warning: no id in {listed} appeared" in run.err) == (0, is_warned)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--min-size 1", "from 2 to"),
        ("--min-size 5 --sizes 5", "from 6 to"),
        ("--min-size 5 --sizes big", "not a list of sizes"),
        ("--sizes 10", "need a minimum size"),
        ("--min-size 5 --max-members 0", "from 1 to"),
        ("--min-size 5 --hold 5", "is not a duration"),
        ("--hold 5s", "--hold needs"),
        ("--memberships", "needs --out"),
        ("--flag LIST --ignore LIST", "a is ignored"),
        ("--control LIST", "holds no command; line 1"),
        ("--control kafka://127.0.0.1:1/rules", "a file when it is a file"),
        ("--delivery at-least-once", "for Kafka input"),
        ("--k 2", "needs --watch"),
    ],
)
def test_wrong_rules_do_no_work(options, words, cli, write):
    listed = str(write("a\n"))
    run = cli("dynamic", write(EDGES), *options.replace("LIST", listed).split())
    assert (run.status, run.out, words in run.err) == (2, "", True), run.err


def test_ids_stay_text_on_a_terminal():
    odd = "\x1b]0;{other}\x07=1+1"
    common = {"key": odd, "end": 0, "src": odd, "dst": odd, "id": odd, "vertex": odd, "connected": True}
    alerts = [
        {"kind": "component_merged", "component": "1-1", "other": "1-2", "size": 3, "members": [odd]},
        {"kind": "redundancy_low", "edges": [[odd, odd]]},
        {"kind": "flag_unlinked", "dst": None},
    ]
    lines = []
    for stream in SCHEMAS.keys() - {"rejects", "summaries"}:
        rows = [common | alert for alert in alerts] if stream == "alerts" else [common]
        lines += [format_row(stream, row) for row in json_rows(Result.of(stream, rows).table)]
    assert all(line.isprintable() and line.count(r"\x1b]0;{other}\x07=1+1") >= 2 for line in lines)
    assert any("1-1 into 1-2, 3 vertices" in line for line in lines)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_commands_and_json_lists_may_share_the_edges_code_page(encoding, cli, write):
    edges = write("src,dst,time\nzoë,rené,0\nrené,ann,0\n".encode("cp1252"))
    control = write('{"op": "watch", "src": "zoë", "dst": "ann"}\n'.encode(encoding))
    watch = write('{"src": "rené", "dst": "ann"}\n'.encode(encoding))
    options = ["--encoding", "cp1252", "--control", control, "--watch", watch, "--emit", "answers"]
    rows = cli("window", edges, "--window", "1s", *options).rows
    assert {row["src"] for row in rows if row["connected"]} == {"zoë", "rené"}
