"""Stable ids and alerts on graphs that are large enough for every shortcut, and the order of ids."""

import hashlib
import json
import random

import numpy as np
import pyarrow as pa
import pytest

from edgetide import Rules, WindowedGraph
from edgetide.core.ids.id_table import IdTable
from edgetide.core.records.columns import TEXT
from edgetide.core.rules.flags.links import smallest_of_groups
from edgetide.core.rules.tracking import stable_ids
from tests.support.cases.rule_cases import Expected, plain_rows


@pytest.mark.parametrize(
    ("engine", "share"), [("rollback", 8), ("rollback", 0), ("rollback", 1000), ("bic", 1000)]
)
def test_a_giant_that_forms_splits_and_is_overtaken(engine, share, monkeypatch):
    """`share` makes an update list the touched vertices, or all. The edges move between sets of ids."""
    monkeypatch.setattr(stable_ids, "_SCAN_SHARE", share)
    rng = random.Random(share)
    offsets = [0] * 2500 + [1200, 0] * 1200 + [1200] * 1500
    edges = [(str(o + rng.randrange(1200)), str(o + rng.randrange(1200)), n) for n, o in enumerate(offsets)]
    rules = {"min_size": 4, "flag": ["5", "1300"], "max_members": 3}
    graph, rows = (
        WindowedGraph(2100, 70, engine=engine, rules=Rules(**rules, memberships=True)),
        {"answers": []},
    )
    graph.add(*map(list, zip(*edges, strict=True)))
    tables = [(window.alerts(), window.memberships()) for window in graph.advance(float("inf"))]
    for stream, parts in zip(("alerts", "memberships"), zip(*tables, strict=True), strict=True):
        rows[stream] = [row for table in parts for row in plain_rows(table)]
        for table in parts:
            table.validate(full=True)
    Expected.of_windows(edges, 2100, 70, rules).check(rows, graph.rule_counts())


def test_an_alerts_id_is_the_hash_of_a_json_array():
    graph = WindowedGraph(10, rules=Rules(min_size=2, flag=['"é'], watch=[('"é', "\U0001f600\n")]))
    graph.add('"é', "\U0001f600\n", -15)
    alerts = plain_rows(next(graph.advance(-10)).alerts())
    abouts = [['"é', "\U0001f600\n"], ["-10-1"], ["\U0001f600\n"]]
    for alert, about in zip(alerts, abouts, strict=True):
        recipe = json.dumps([None, 10, -10, alert["kind"], *about])
        assert alert["id"] == hashlib.blake2b(recipe.encode(), digest_size=16).hexdigest()


@pytest.mark.parametrize("limit", [1, 2, 1000])
def test_ids_are_spelled_and_ordered_as_text(limit):
    rng = random.Random(limit)
    numbers = [sign * 10**power + step for power in range(19) for sign in (1, -1) for step in (-1, 0, 1)]
    ids = {*map(str, [*numbers, 2**63 - 1, -(2**63), *rng.sample(range(10**9), 20_000)])}
    ids |= {
        "a" * length + end
        for length in range(1, 26)
        for end in ("", "\0", "\0\0b", "é", "\uffff", "\U0001f600")
    }
    ids |= {f"{number}{end}" for number in numbers for end in ("x", "\0")}
    table, ids = IdTable(), rng.sample(sorted(ids), len(ids))
    slots = table.assign(pa.array(ids, TEXT)).view(np.int32)
    assert table.names(slots).to_pylist() == ids
    groups = np.array([len(vertex) == 9 and vertex.isdigit() for vertex in ids], np.int32)
    chosen, omitted = smallest_of_groups(table, slots, groups, limit)
    by_group = [sorted(v for v, group in zip(ids, groups, strict=True) if group == n) for n in (0, 1)]
    expected = sorted((vertex, len(part) - limit) for part in by_group for vertex in part[:limit])
    assert list(zip(table.subjects(chosen), omitted.tolist(), strict=True)) == expected
    odd = [vertex for vertex in ids if len(vertex) > 9 or not vertex.isdigit()]
    everything = smallest_of_groups(
        table, table.find(pa.array(odd, TEXT)), np.zeros(len(odd), np.int32), 1000
    )
    assert table.subjects(everything[0]) == sorted(odd)
