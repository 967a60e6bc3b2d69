"""Runs of events, with hubs, totals and features, against the naive evaluator, also when they are resumed."""

import random
from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pytest

from edgetide import Rules
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.registry import DYNAMIC_ENGINES, WINDOW_ENGINES
from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.fields import Fields, event_keywords
from edgetide.core.records.tally import Tally
from edgetide.core.runs.dynamic_run import DynamicPlan
from edgetide.core.runs.event_plan import dynamic_events
from edgetide.core.runs.event_window_run import window_run
from edgetide.core.runs.options import Period
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.times.parsing import END_OF_TIME
from tests.support.cases import event_cases
from tests.support.cases.event_cases import IDS, START, Expected, event_of, payments, random_options, table_of
from tests.support.cases.rule_cases import gathered
from tests.support.event_plans import FIELDS, SHAPES, checked, window_plan
from tests.support.oracles import naive
from tests.support.oracles.naive_events import Event, EventGraph
from tests.support.stored_key import Key
from tests.support.streams import churn, with_times


@pytest.mark.parametrize(
    ("engine", "hubs"), [*((engine, False) for engine in WINDOW_ENGINES), ("auto", True)]
)
def test_windows(engine, hubs):
    kinds = Counter()
    for seed in range(36 if hubs else 8):
        rng, rows, (size, slide) = random.Random(seed), payments(seed, 250), SHAPES[seed % 4]
        rules, limits = random_options(rng, slide, hubs=hubs)
        run, found = window_run(window_plan(FIELDS, size, slide, rules, limits, engine)), defaultdict(list)
        for start in range(0, len(rows), step := rng.choice([7, 60, 300])):
            batch = rows[start : start + step]
            assert not len(run.add_table(checked(table_of(rng.sample(batch, len(batch))), FIELDS), Tally()))
            gathered(run.advance(batch[-1]["time"], Tally()), found)
        gathered(run.advance(END_OF_TIME, Tally()), found)
        events = [event_of(row, rules["ignore"]) for row in rows]
        (expected := Expected.of(rules, True).of_windows(events, size, slide, limits)).check(found)
        kinds += expected.kinds
    wanted = [f"component_{what}" for what in ("formed", "grew", "merged", "split", "ended")] + [
        "flag_linked"
    ]
    assert all(kinds[kind] > 3 for kind in wanted + ["hub_found", "hub_cleared", "pair_connected"] * hubs), (
        kinds
    )


@pytest.mark.parametrize("seed", range(16))
def test_late_events_and_resumes(seed):
    rng, rows, (size, slide) = random.Random(seed), payments(seed, 200), SHAPES[seed % 4]
    rules, limits = random_options(rng, slide, hubs=seed % 3 > 0)
    key, horizons = Key(window_plan(FIELDS, size, slide, rules, limits)), {}
    for start in range(0, len(rows), 4):
        batch, watermark = rows[start : start + 4], rows[start]["time"]
        for row in batch[1:] if rng.random() < 0.2 else ():
            row["time"] -= rng.randrange(size + slide)
        horizons |= {row["id"]: (watermark - size) // slide * slide + size for row in batch}
        key.step(watermark, checked(table_of(batch), FIELDS))
        if rng.random() < 0.4:
            key.forget()
    key.step(END_OF_TIME)
    events = [event_of(row, rules["ignore"]) for row in rows]
    Expected.of(rules, True).of_windows(events, size, slide, limits, horizons).check(key.rows)
    assert any(row["end"] > row["time"] for row in key.rows["features"])
    assert key.state == {}


def test_memory_and_state_follow_the_window():
    """Every id is new, but for a hub. Slots are reused, of which none may keep another vertex's figures."""
    rules, limits = {"min_size": {"account": 2}}, {"card": 4}
    rows = [
        row
        | {
            "account": f"a{n // 2}",
            "card": "hub" if n % 3 == 0 else f"c{n // 7}",
            "payees": None,
            "street": None,
        }
        for n, row in enumerate(payments(1, 8000, tick=20))
    ]
    key, sizes = Key(window_plan(FIELDS, 1000, 500, rules, limits)), []
    for start in range(0, len(rows), 100):
        key.step(rows[start]["time"], checked(table_of(rows[start : start + 100]), FIELDS))
        sizes.append(key.stored.run.graph.ids.slots)
    assert key.stored.run.graph.sweep_count > 1
    assert max(sizes) < 2000 < len({row["account"] for row in rows})
    key.step(END_OF_TIME)
    Expected.of(rules, True).of_windows([*map(event_of, rows)], 1000, 500, limits).check(key.rows)


def edge_table(edges):
    return pa.table(dict(zip(("event", "src", "dst", "time"), zip(*edges, strict=True), strict=True)))


@pytest.mark.parametrize("seed", range(6))
def test_plain_edges_are_events_of_their_src(seed):
    edges = [
        (f"e{n}", *record[1:]) for n, record in enumerate(with_times(churn(seed, 14, 12, 300, faults=0.3)))
    ]
    rules, limits = {"min_size": {None: 3}, "ignore": ["101"]}, {"vertex": 3} if seed % 2 else {}
    run = window_run(window_plan(Fields(), 1000, 250, rules, limits))
    run.add_table(edge_table(edges), tally := Tally())
    events = [
        Event(name, tuple(end for end in (a, b) if end != "101"), time, a != "101")
        for name, a, b, time in edges
    ]
    Expected.of(rules, False, ["vertex"]).of_windows(events, 1000, 250, limits).check(
        gathered(run.advance(END_OF_TIME, tally))
    )
    assert tally.self_loops == sum(a == b for _, a, b, _ in edges) > 0
    assert tally.ignored == sum(a != b and "101" in (a, b) for _, a, b, _ in edges) > 0


def test_a_resume_turns_features_on_and_off():
    """A plain job does not store its last closed window, so the first features come from the next."""
    edges = [(f"e{n}", f"v{n}", f"v{n + 1}", START + 100 * n) for n in range(40)]
    rules = {"min_size": {None: 3}}
    plain, with_features = (
        WindowPlan(WindowOptions(1000, 500), Rules(**rules)),
        window_plan(Fields(), 1000, 500, rules, {}),
    )
    key = Key(plain)
    for n, edge in enumerate(edges):
        key.forget()
        key.plan = with_features if 12 <= n < 30 else plain
        key.step(edge[3], edge_table([edge]).drop_columns([] if key.plan.events else ["event"]))
    key.step(END_OF_TIME)
    events = [Event(name, (a, b), time) for name, a, b, time in edges]
    expected = Expected.of(rules, False, ["vertex"]).of_windows(events, 1000, 500, {})
    expected.check_alerts(key.rows["alerts"])
    found = {row["event"]: event_cases.without(row, "key", "event") for row in key.rows["features"]}
    assert sorted(found) == [f"e{n}" for n in range(12, 30)]
    assert [found[f"e{n}"]["end"] - START for n in range(12, 16)] == [1500] * 4
    assert all(found[f"e{n}"] == expected.features[f"e{n}"] for n in range(15, 30))
    assert key.state == {}


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("engine", DYNAMIC_ENGINES)
def test_updates(engine, named, monkeypatch):
    monkeypatch.setattr("edgetide.operators.state.dynamic.SMALLEST_LOG", 0)  # so that it takes snapshots
    is_exact, kinds = engine in ("dnd", "stinger"), Counter()
    fields = Fields(
        op="op", time_unit="ms", **event_keywords(IDS, "status=approved", None, "id" if named else None)
    )
    for seed in range(8 if is_exact else 2):
        rng, changes = random.Random(seed), event_cases.changes(seed, 240, named)
        rules, limits = random_options(rng, 200, summed=False, hubs=is_exact and seed > 0)
        options, given = DynamicOptions.of(engine, max_vertices=64), Rules(**rules, ring_memberships=True)
        key = Key(
            DynamicPlan(
                options,
                Period(200, False),
                True,
                given,
                events=dynamic_events(options, fields, given, limits),
            )
        )
        for start in range(0, len(changes), 12):
            ops, rows = zip(*changes[start : start + 12], strict=True)
            key.step(rows[0]["time"], checked(table_of(list(rows)).append_column("op", [ops]), fields))
            if rng.random() < 0.3:
                key.forget()
        key.step(END_OF_TIME)
        expected = Expected.of(rules, False).of_changes(changes, 200, named, limits, rules["ignore"])
        expected.check(key.rows, features=False)
        for row in key.rows["summaries"]:
            assert expected.graphs[row["end"]].summary().items() <= row.items()
        watched = {(row["end"], *pair) for row in key.rows["summaries"] for pair in rules["watch"]}
        asked = [row for row in key.rows["answers"] if (row["end"], row["src"], row["dst"]) not in watched]
        assert [row["connected"] for row in asked] == expected.answers
        assert any(expected.answers)
        kinds += expected.kinds
    assert kinds["component_formed"] > 3
    assert not is_exact or kinds["hub_found"] > 10 < kinds["hub_cleared"]


@pytest.mark.parametrize("parallel", [False, True])
@pytest.mark.parametrize("engine", ["dnd", "stinger"])
def test_updates_of_plain_edges_without_hubs(engine, parallel, monkeypatch):
    monkeypatch.setattr("edgetide.operators.state.dynamic.SMALLEST_LOG", 0)
    for seed in range(4):
        rng, records = (
            random.Random(seed),
            with_times(churn(seed, [12, 90][seed % 2], 30, 500, faults=0.3), start=START),
        )
        rules, limits = {"min_size": {None: 3}}, {"vertex": [3, 1][seed % 2]}
        options, given = DynamicOptions.of(engine, parallel_edges=parallel), Rules(**rules)
        events = dynamic_events(options, Fields(), given, limits["vertex"])
        key = Key(DynamicPlan(options, Period(200, False), True, given, events=events))
        for start in range(0, len(records), 20):
            key.step(records[start][3], records[start : start + 20])
            if rng.random() < 0.4:
                key.forget()
        key.step(END_OF_TIME)
        expected, twin, answers, summaries = (
            Expected.of(rules, False, ["vertex"]),
            naive.Dynamic(parallel),
            [],
            {},
        )

        def present(twin=twin):
            return [Event("", edge, 0) for edge in twin.edges.elements()]

        for end in range(START + 200, records[-1][3] + 500, 200):
            for op, a, b, _ in (record for record in records if end - 200 <= record[3] < end):
                answers += [EventGraph(present(), limits).connected(a, b)] * (op == "query")
                twin.apply(op, a, b)
            summaries[end] = expected.step(end, present(), limits).summary()
        expected.check_alerts(key.rows["alerts"])
        assert [row["connected"] for row in key.rows["answers"]] == answers
        assert all(summaries[row["end"]].items() <= row.items() for row in key.rows["summaries"])
        sizes, changed = {}, []  # these edges have no subject, so only a new size is a new row
        for row in expected.twin.rings:
            changed += [row | {"key": "k", "events": None}] * (sizes.get(row["component"]) != row["size"])
            sizes[row["component"]] = row["size"]
        assert key.rows["rings"] == changed
        assert expected.kinds["hub_cleared"] > 3


@pytest.mark.parametrize("engine", ["dnd", "stinger"])
def test_cuts_pass_no_hub_and_count_each_event(engine):
    fields, kinds = (
        Fields(op="op", time_unit="ms", **event_keywords(IDS, "status=approved", None, "id")),
        Counter(),
    )
    rules = {"min_size": {None: 4}, "watch": [(f"account:a{n}", f"account:a{n + 1}") for n in range(12)]}
    options, given, limits = DynamicOptions.of(engine, k=2), Rules(**rules), {"card": 3, "home": 2}
    for seed in range(4):
        events = dynamic_events(options, fields, given, limits)
        key = Key(DynamicPlan(options, Period(200, False), True, given, events=events))
        ops, rows = zip(*(changes := event_cases.changes(seed, 500, True)), strict=True)
        key.step(START, checked(table_of(list(rows)).append_column("op", [ops]), fields))
        key.step(END_OF_TIME)
        expected = Expected.of(rules | {"k": 2}, False).of_changes(changes, 200, True, limits)
        expected.check_alerts(key.rows["alerts"], are_shortest=False)
        kinds += expected.kinds
    assert min(kinds[kind] for kind in ("redundancy_low", "redundancy_restored", "hub_found")) > 5


def test_a_vertex_with_a_high_limit_crosses_it_both_ways():
    """Its neighbours are hashed or in a bitmap, and a crossing is longer than the batch that causes it."""
    leaves = np.arange(1, 302)
    times = START + np.where(leaves == 1, 0, np.where(leaves == 301, 2000, 1000))
    run = window_run(
        window_plan(Fields(), 3000, 1000, {"min_size": {None: 5}}, {"vertex": 300}, features=False)
    )
    run.add_table(pa.table({"src": leaves, "dst": 0 * leaves, "time": times}), Tally())
    rows = gathered(run.advance(END_OF_TIME, Tally()))
    assert [row["largest"] for row in rows["summaries"]] == [2, 301, 0, 301, 2, 0]
    assert [(a["kind"], a["size"]) for a in rows["alerts"] if a["src"]] == [
        ("hub_found", 301),
        ("hub_cleared", 300),
    ]
