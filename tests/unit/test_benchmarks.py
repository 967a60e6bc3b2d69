"""The benchmark's own checks and pages. Nothing here is timed."""

import pkgutil
import re

import numpy as np
import pytest
from pyarrow import parquet

from benchmarks import parts
from benchmarks.dynamic import engines as dynamic
from benchmarks.dynamic.oracle import right_answers
from benchmarks.dynamic.workloads import dense, inserted_and_deleted, uniform
from benchmarks.harness.measuring import ROOT, Runs, Setting, spread
from benchmarks.harness.pages import Table
from benchmarks.jobs import events, payments, small_graphs, whole_job
from benchmarks.rust_peers.compare import beside_crates
from benchmarks.windows import engines as windows
from benchmarks.windows import rules
from benchmarks.windows.peers import by_scipy, recompute
from benchmarks.windows.workloads import Log


@pytest.fixture
def log(tmp_path):
    """Ten slides of a hundred edges, a gap of five, and fifteen more. A window is four slides."""
    times = np.r_[0:1000, 1500:3000]
    ends = np.random.default_rng(0).integers(0, 400, (2, len(times)))
    return Log.saved(tmp_path / "log.npy", ends, times, 400, 100)


def test_only_windows_that_are_full_and_not_empty_are_timed(log):
    ends, edges = log.timed_windows()
    assert ends.tolist() == [*range(500, 1400, 100), *range(1600, 3001, 100)]
    assert edges == 2100


def test_a_peer_agrees_and_a_wrong_window_stops_the_benchmark(log):
    ours, peer = (
        windows.slide_through(log, "rollback", text=True),
        recompute(by_scipy, log, log.timed_windows()[0]),
    )
    cases = {"ours": Runs([ours]), "peer": Runs([peer])}
    windows.check_agreement(cases)
    assert len(ours.latencies) == len(peer.latencies) == 24

    peer.answers[2000][0]["components"] += 1
    with pytest.raises(SystemExit, match="peer and ours disagree"):
        windows.check_agreement(cases)
    peer.answers.clear()
    with pytest.raises(SystemExit, match="disagree"):
        windows.check_agreement(cases)


def test_the_whole_job_is_checked_against_scipy(tmp_path):
    ends = np.random.default_rng(0).integers(0, 600, (2, 2000))
    log, path = Log.saved(tmp_path / "log.npy", ends, np.arange(2000), 400, 100), tmp_path / "log.parquet"
    whole_job.write_parquet(log, path)
    _, table = whole_job.compare(log, path, runs=1)
    assert [row[4] != "0" for row in table.rows] == [True, False, False]  # only the rule gives alerts

    Log.saved(log.path, ends // 2, np.arange(2000), 400, 100)  # SciPy now reads other edges than the command
    with pytest.raises(SystemExit, match="SciPy, labelling alone disagrees"):
        list(whole_job.compare(log, path, runs=1))


def test_the_job_on_events_is_checked_against_scipy(cli, tmp_path):
    payments.write_w4(path := tmp_path / "w4.parquet", 20_000)
    options = events.OPTIONS.replace("1m", "3h").split()
    assert cli("window", path, *options, "--out", tmp_path / "results").status == 0
    events.check_results(path)
    found, planted, true_rings, rings = events.ring_scores(path)
    assert 0 < found <= planted
    assert 0 < true_rings < rings

    table = parquet.read_table(path)
    parquet.write_table(table.drop_columns("ip").append_column("ip", table["card"]), path)
    with pytest.raises(SystemExit, match="SciPy disagrees"):
        events.check_results(path)


def test_small_windows_are_checked_against_scipy(tmp_path, monkeypatch):
    [table] = small_graphs.tiny_windows(setting := Setting(1, tmp_path, tmp_path), 6000)
    assert [row[3] != "0" for row in table.rows] == [True, False]
    monkeypatch.setattr(small_graphs, "TINY_IDS", 90)  # only here, and not in SciPy's process
    with pytest.raises(SystemExit, match="SciPy disagrees"):
        list(small_graphs.tiny_windows(setting, 6000))


def test_a_rule_is_timed_for_one_whole_window_or_from_an_empty_one():
    ends = np.random.default_rng(0).integers(0, 3000, (2, 4000))
    full, from_empty = (rules.slide_through(ends, 2000, 20, rules.RINGS, empty) for empty in (False, True))
    assert (len(full.latencies), len(from_empty.latencies)) == (20, 40)
    assert 0 < full.answers[0] < from_empty.answers[0]


def test_the_rust_peers_say_that_they_need_cargo(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    [omission] = beside_crates(Setting(1, tmp_path, tmp_path))
    assert "cargo is not on the PATH" in omission.reason


def test_a_wrong_answer_to_a_query_stops_the_benchmark(tmp_path):
    stream = inserted_and_deleted(uniform(4000, 6000))
    path, expected = stream.save(tmp_path), right_answers(stream)
    assert 0 < expected.mean() < 1
    assert np.array_equal(dynamic.with_queries(path, {"engine": "dnd"}).answers, expected)
    expected[-1] ^= True
    with pytest.raises(SystemExit, match="a wrong answer"):
        dynamic.checked(path, expected, engine="dnd")(0)


def test_landscape_in_bulk_finds_an_update_that_is_left(tmp_path):
    stream, options = inserted_and_deleted(dense(64)), {"engine": "landscape", "max_vertices": 64}
    assert len(dynamic.in_bulk(stream.save(tmp_path), options, 100).latencies) == 12
    stream.updates[:, -1] = stream.updates[:, -2]
    with pytest.raises(SystemExit, match="an update was lost"):
        dynamic.in_bulk(stream.save(tmp_path), options, 100)


def test_a_table_replaces_only_its_own_place(tmp_path):
    page, table = tmp_path / "page.md", Table("new", ["Run", "Count", "Rate"])
    page.write_text(
        "Before\n<!-- table: new -->\n| old |\n|---|\n\nBetween\n<!-- table: other -->\n| kept |\n"
    )
    table.add(spread([3.0, 1.0, 2.5]), 12345, 0.000123456)
    table.write_into(page)
    assert page.read_text() == (
        "Before\n<!-- table: new -->\n| Run | Count | Rate |\n|---|---|---|\n"
        "| 2.5 (1 to 3) | 12,345 | 0.000123 |\n\nBetween\n<!-- table: other -->\n| kept |\n"
    )
    with pytest.raises(SystemExit, match="needs the line"):
        Table("absent", []).write_into(page)


def test_every_part_loads_and_each_table_and_plot_has_its_place_in_the_manual():
    for part in (parts.MAIN | parts.STUDIES).values():
        assert callable(pkgutil.resolve_name("benchmarks." + part))
    source = "".join(path.read_text() for path in (ROOT / "benchmarks").rglob("*.py"))
    pages = (ROOT / "docs" / "performance.md").read_text() + (ROOT / "README.md").read_text()
    tables = re.findall(r'(?:Table|tabulate)\(\s*"([\w-]+)"', source)
    tables.append("headlines")  # the README repeats it
    assert sorted(tables) == sorted(re.findall(r"<!-- table: ([\w-]+) -->\n\|", pages))
    assert sorted(re.findall(r'Plot\("([\w-]+)"', source)) == sorted(re.findall(r"figures/(\w+)\.svg", pages))
