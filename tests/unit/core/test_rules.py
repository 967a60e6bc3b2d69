"""Every alert kind against its plain statement, on every engine, through restores and commands."""

import random
from collections import defaultdict
from contextlib import closing
from dataclasses import replace

import pyarrow as pa
import pytest

from edgetide import Rules
from edgetide.core.engines.options import DynamicOptions
from edgetide.core.engines.registry import DYNAMIC_ENGINES, WINDOW_ENGINES
from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.columns import TEXT, Edges, op_column
from edgetide.core.records.tally import Tally
from edgetide.core.rules import listed_slots
from edgetide.core.rules.commands import Command
from edgetide.core.runs.dynamic_run import DynamicPlan, DynamicRun
from edgetide.core.runs.options import Period
from edgetide.core.runs.window_run import WindowPlan, WindowRun
from edgetide.core.times.parsing import END_OF_TIME
from edgetide.operators.state import rules as rule_state
from edgetide.operators.state.keyed import Entries
from tests.support.cases.rule_cases import (
    Expected,
    drifting_edges,
    gathered,
    ids_of,
    random_commands,
    random_rules,
)
from tests.support.map_state import Map
from tests.support.streams import churn

COMPONENT_KINDS = {f"component_{kind}" for kind in ("formed", "grew", "merged", "split", "ended")}
KINDS = {"pair_connected", "pair_disconnected", "flag_linked", "flag_unlinked", *COMPONENT_KINDS}


class Store:
    """Saves and loads a rule set as an operator does."""

    def __init__(self):
        self.pieces = Map()

    def save(self, rule_set):
        self.stored.save(rule_set)

    def load(self):
        self.stored = rule_state.StoredRules(Entries(self.pieces, "", 1, list(self.pieces)))
        return self.stored.load()


@pytest.fixture(autouse=True)
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(rule_state, "SMALLEST_LOG", 20_000)


def submit(run, commands):
    for offset, (time, op, *values) in enumerate(commands):
        assert not run.command(Command(time, 0, offset, op, tuple(values)))


def run_windows(edges, options, rules, commands, rng):
    """Runs the edges in batches of random size, and restores from saved state now and then."""
    plan, store, tally, rows = WindowPlan(options, rules), Store(), Tally(), defaultdict(list)
    run, done = WindowRun(plan, saved=store.load()), 0
    submit(run, commands)
    while done < len(edges):
        batch = edges[done : (done := done + rng.choice([1, 30, len(edges) // 9]))]
        run.add(Edges.of(*zip(*batch, strict=True)), tally)
        gathered(run.advance(batch[-1][2] if done < len(edges) else END_OF_TIME, tally), rows)
        store.save(run.rule_set)
        if rng.random() < 0.3:
            stored = Edges.of(*zip(*edges[:done], strict=True)).to_table()
            run = WindowRun(plan, position=run.graph.position, saved=store.load(), records=[stored])
    return rows, vars(tally)


def run_updates(records, plan, commands, rng):
    store, tally, rows, run, done = Store(), Tally(), defaultdict(list), DynamicRun(plan), 0
    run.saved_rules = store.load()
    submit(run, commands)
    while done < len(records):
        ops, src, dst, times = zip(*records[done : (done := done + rng.choice([1, 30, 90]))], strict=True)
        columns = {"op": op_column(ops, "op"), "src": pa.array(src, TEXT), "dst": pa.array(dst, TEXT)}
        run.add(pa.table(columns | {"time": times}), in_order=True)
        gathered(run.advance(times[-1] if done < len(records) else END_OF_TIME, tally), rows)
        store.save(run.rule_set)
        if rng.random() < 0.2:
            with closing(run.graph) as old:
                run = DynamicRun(plan, position=replace(run.position))
                run.graph.restore(old.snapshot())
            run.saved_rules = store.load()
    run.graph.close()
    return rows, vars(tally)


@pytest.mark.parametrize("engine", WINDOW_ENGINES)
def test_windows(engine):
    kinds = set()
    for seed in range(16):
        rng, ids = random.Random(seed), ids_of([14, 40][seed // 2 % 2])
        size, slide = rng.choice([(60, 20), (70, 10), (45, 20), (40, 40)])
        edges, rules = drifting_edges(seed, ids, 300), random_rules(rng, ids, slide)
        commands = random_commands(rng, ids, rules, [edge[2] for edge in edges]) if seed % 3 else []
        expected = Expected.of_windows(edges, size, slide, rules, commands)
        options = WindowOptions(size, slide, engine)
        expected.check(*run_windows(edges, options, Rules(**rules, memberships=True), commands, rng))
        kinds |= expected.kinds
    assert kinds == KINDS


@pytest.mark.parametrize("engine", DYNAMIC_ENGINES)
def test_updates(engine):
    kinds = set()
    for seed in range(12):
        rng, ids, time = random.Random(seed), ids_of([12, 30][seed % 2]), -50
        k, (every, timed) = (
            1 if engine == "cupcake" else 1 + seed % 3,
            [("20ms", True), (7, True), (5, False)][seed // 4],
        )
        records = [
            (*record, time := time + rng.choice([1, 2, 5] * 20 + [150]) if timed else row)
            for row, record in enumerate(churn(seed, len(ids), len(ids) + 6, 400), 1)
        ]
        period = Period.of(every, timed)
        rules = random_rules(rng, ids, period.length)
        commands = random_commands(rng, ids, rules, [record[3] for record in records])
        expected = Expected.of_updates(records, period.length, rules, commands, k, period.in_rows)
        options = DynamicOptions.of(engine, max_vertices=len(ids), k=k)
        plan = DynamicPlan(options, period, timed, Rules(**rules, memberships=True))
        expected.check(*run_updates(records, plan, commands, rng))
        kinds |= expected.kinds
    assert kinds == KINDS | (set() if engine == "cupcake" else {"redundancy_low", "redundancy_restored"})


def test_ids_that_begin_with_a_command_last_through_restores_while_nothing_is_flagged():
    edges, options = drifting_edges(1, ids_of(14), 400, 0), WindowOptions(200, 20)
    commands = [(time, "unflag" if n % 2 else "flag", "7") for n, time in enumerate(range(100, 3000, 250))]
    runs = [run_windows(edges, options, Rules(), commands, random.Random(seed))[0] for seed in range(4)]
    found = [[(alert["id"], alert["component"]) for alert in rows["alerts"]] for rows in runs]
    assert all(alerts == found[0] != [] for alerts in found)


def test_a_resumed_job_with_other_rules_alerts_on_the_difference():
    edges, options, store = (
        Edges.of(list("abx"), list("bcy"), [9, 9, 9]),
        WindowOptions(10, 1),
        Store(),
    )
    first, found, position = Rules(watch=[("a", "c")], min_size=3, flag=["x"]), [], None
    for end, rules in enumerate([first, first, Rules(watch=[("x", "y")], min_size=4, flag=["y"]), first], 10):
        run = WindowRun(WindowPlan(options, rules), position=position, saved=store.load())
        run.add(edges, Tally())
        found.append([(row["kind"], row["src"]) for row in gathered(run.advance(end, Tally()))["alerts"]])
        store.save(run.rule_set)
        position = run.graph.position
    assert found[:2] == [[("pair_connected", "a"), ("component_formed", None), ("flag_linked", "y")], []]
    assert found[2] == [
        ("pair_connected", "x"),
        ("component_ended", None),
        ("flag_linked", "x"),
        ("flag_unlinked", "y"),
    ]
    assert found[3] == [*found[0][:2], ("flag_unlinked", "x"), ("flag_linked", "y")]


def fresh_edges(count):
    """Returns edges whose ids are short-lived, so that slots are swept and given to others."""
    rng = random.Random(1)
    edges = [(f"v{n + rng.randrange(60)}", f"v{n + rng.randrange(60)}", n) for n in range(count)]
    return [(f"old{n // 10 % 5}", *edge[1:]) if n % 10 == 0 else edge for n, edge in enumerate(edges)]


OLD_PAIRS = [(f"old{a}", f"old{b}") for a in range(5) for b in range(a)]
FRESH_RULES = {
    "watch": [*OLD_PAIRS, *(("old0", f"v{n}") for n in range(0, 4000, 450))],
    "min_size": 4,
    "flag": [f"v{n}" for n in range(0, 4000, 97)],
    "hold": 50,
    "max_members": 5,
}


@pytest.mark.parametrize("engine", WINDOW_ENGINES)
def test_a_window_reuses_slots(engine, monkeypatch):
    monkeypatch.setattr(listed_slots, "_SHORT", 0)
    edges, options = fresh_edges(4000), WindowOptions(100, 50, engine)
    rules, expected = Rules(**FRESH_RULES, memberships=True), Expected.of_windows(edges, 100, 50, FRESH_RULES)
    store, tally = Store(), Tally()
    run = WindowRun(WindowPlan(options, rules), saved=store.load())
    run.add(Edges.of(*zip(*edges, strict=True)), tally)
    expected.check(gathered(run.advance(END_OF_TIME, tally)), vars(tally))
    store.save(run.rule_set)
    assert run.graph.ids.slots < 1500
    assert sum(map(len, store.pieces.values())) < 100
    monkeypatch.setattr(rule_state, "SMALLEST_LOG", 1 << 30)  # so a restore meets many ids that have left
    expected.check(*run_windows(edges, options, rules, [], random.Random(4)))


def test_a_dynamic_graph_keeps_the_ids_of_vertices_that_left_since_the_last_evaluation():
    edges = fresh_edges(4000)
    records = [("insert", *edge) for edge in edges] + [("delete", a, b, time + 70) for a, b, time in edges]
    records.sort(key=lambda record: record[3])
    plan = DynamicPlan(DynamicOptions(), Period(90, False), True, Rules(**FRESH_RULES, memberships=True))
    rng = random.Random(0)
    rng.random = lambda: 0.9  # never restored
    Expected.of_updates(records, 90, FRESH_RULES).check(*run_updates(records, plan, [], rng))
