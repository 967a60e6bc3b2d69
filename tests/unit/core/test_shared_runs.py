"""Keys that share a graph give the rows that each would give alone, also when they are resumed."""

import random
from dataclasses import replace

import pyarrow as pa
import pytest

from edgetide import Rules
from edgetide.core.engines.registry import WINDOW_ENGINES
from edgetide.core.graphs.window_options import WindowOptions
from edgetide.core.records.columns import Edges
from edgetide.core.rules.commands import Command
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.times.parsing import END_OF_TIME
from tests.support.cases import event_cases
from tests.support.cases.event_cases import event_of, payments, random_options, table_of
from tests.support.cases.rule_cases import Expected, drifting_edges, ids_of, random_commands, random_rules
from tests.support.event_plans import FIELDS, SHAPES, checked, window_plan
from tests.support.oracles import naive
from tests.support.stored_key import Key

KEYS = ["7", "007", "north of south", "held é"]


def run_together(plan, tables, rng, commands=None):
    """Runs a table for each key through one stored run, and returns each key's rows and the tally."""
    records = pa.concat_tables(
        table.append_column("key", pa.repeat(key, len(table))) for key, table in tables.items()
    ).sort_by("time")
    records = records.set_column(records.num_columns - 1, "key", records["key"].dictionary_encode())
    bucket, given = Key(replace(plan, is_shared=True)), (commands or {}).items()
    asked = [
        Command(time, 0, n, op, tuple(values), key)
        for key, its in given
        for n, (time, op, *values) in enumerate(its)
    ]
    bucket.step(-(10**6), commands=asked)
    while len(records):
        batch, records = records[: (count := rng.choice([3, 40, 200]))], records[count:]
        bucket.step(batch["time"][0].as_py(), batch.combine_chunks())
        if rng.random() < 0.3:
            bucket.forget()
    bucket.step(END_OF_TIME)
    assert {row["key"] for rows in bucket.rows.values() for row in rows} == set(tables)
    streams = "alerts", "answers", "memberships", "summaries", "rings", "features"
    return {
        key: {s: [r for r in bucket.rows[s] if r["key"] == key] for s in streams} for key in tables
    }, bucket


def run_alone(plan, table, commands):
    alone = Key(plan)
    alone.step(
        -(10**6), table, [Command(t, 0, n, op, tuple(values)) for n, (t, op, *values) in enumerate(commands)]
    )
    alone.step(END_OF_TIME)
    return alone.rows


def without(rows, *names):
    return [event_cases.without(row, "key", *names) for row in rows]


@pytest.mark.parametrize("engine", WINDOW_ENGINES)
def test_edges(engine):
    for seed in range(10 if engine == "rollback" else 3):
        rng, ids = random.Random(seed), ids_of(14)
        size, slide = rng.choice([(60, 20), (45, 20), (20, 50)])
        rules = random_rules(rng, ids, slide)
        edges = {key: drifting_edges(seed + n, ids, 150, 300 * n - 300) for n, key in enumerate(KEYS)}
        commands = {key: random_commands(rng, ids, rules, [e[2] for e in edges[key]], 8) for key in KEYS}
        plan = WindowPlan(WindowOptions(size, slide, engine), Rules(**rules, memberships=True))
        tables = {key: Edges.of(*zip(*edges[key], strict=True)).to_table() for key in KEYS}
        found, bucket = run_together(plan, tables, rng, commands)
        for key in KEYS:
            Expected.of_windows(edges[key], size, slide, rules, commands[key]).check(found[key])
            alone = run_alone(plan, tables[key], commands[key])
            for stream in ("summaries", "answers"):
                assert without(found[key][stream]) == without(alone[stream])
        assert bucket.tally.windows == sum(len(rows["summaries"]) for rows in found.values())


@pytest.mark.parametrize("seed", range(4))
def test_a_keys_component_ids_begin_with_its_own_first_flag(seed):
    rng, plan = random.Random(seed), WindowPlan(WindowOptions(200, 20))
    tables = {
        key: Edges.of(*zip(*drifting_edges(n, ids_of(14), 200, 0), strict=True)).to_table()
        for n, key in enumerate(KEYS)
    }
    commands = {key: [(150 * n + 100, "flag", "7")] for n, key in enumerate(KEYS)}
    found, _ = run_together(plan, tables, rng, commands)
    for key in KEYS:
        alerts = run_alone(plan, tables[key], commands[key])["alerts"]
        varying = "id", "path", "hop_times"
        assert without(found[key]["alerts"], *varying) == without(alerts, *varying) != []


@pytest.mark.parametrize("seed", range(8))
def test_events(seed):
    rng, (size, slide) = random.Random(seed), SHAPES[seed % 4]
    rules, limits = random_options(rng, slide, hubs=seed % 3 > 0)
    rows = {key: payments(3 * (seed + n), 100) for n, key in enumerate(KEYS)}
    tables = {key: checked(table_of(rows[key]), FIELDS) for key in KEYS}
    found, bucket = run_together(window_plan(FIELDS, size, slide, rules, limits), tables, rng)
    for key in KEYS:
        events = [event_of(row, rules["ignore"]) for row in rows[key]]
        event_cases.Expected.of(rules, True).of_windows(events, size, slide, limits).check(found[key])
    assert bucket.state == {}


def test_keys_that_come_and_go_leave_nothing_behind():
    rules = Rules(min_size=3, flag=["a"], watch=[("a", "c")])
    bucket, sizes = Key(WindowPlan(WindowOptions(100, 50), rules, is_shared=True)), []
    chain = [("a", "b", 0), ("b", "c", 0)]
    for start in range(0, 8000, 100):
        rows = [
            {"src": a, "dst": b, "time": time, "key": f"k{time}"}
            for time in range(start, start + 100)
            for a, b, _ in [*chain, (f"x{time}", f"y{time}", 0)]
        ]
        bucket.step(start, pa.Table.from_pylist(rows))
        run = bucket.stored.run
        sizes.append((run.graph.ids.slots, run.graph.ids.keys.slots, len(run.rule_set.pairs.by_key)))
    bucket.step(END_OF_TIME)
    assert max(map(max, sizes)) < 3000
    assert bucket.state == {}
    whole = naive.Graph([edge[:2] for edge in [*chain, ("x", "y")]]).summary()
    assert sum(row.items() >= whole.items() for row in bucket.rows["summaries"]) == 2 * 8000
    formed = [row["key"] for row in bucket.rows["alerts"] if row["kind"] == "component_formed"]
    assert sorted(formed) == sorted(f"k{time}" for time in range(8000))
