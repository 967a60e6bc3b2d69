"""Drives one key's stored run as the operators do, on a dict in place of Flink's state."""

from collections import defaultdict

import pyarrow as pa

from edgetide.core.records.columns import TEXT, op_column
from edgetide.core.records.tally import Tally
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.runtime.budget import MemoryBudget
from edgetide.operators.state.dynamic import StoredDynamicRun
from edgetide.operators.state.keyed import StateOfKey
from edgetide.operators.state.window import StoredWindowRun
from tests.support.cases.rule_cases import gathered
from tests.support.map_state import Map


def table(records):
    ops, src, dst, times = zip(*records, strict=True)
    ends = {"src": pa.array(map(str, src), TEXT), "dst": pa.array(map(str, dst), TEXT)}
    return pa.table({"op": op_column(ops, "op"), **ends, "time": times})


class Key:
    """One key's stored run, which is read back from its state after each time that it was idle."""

    def __init__(self, plan):
        self.plan, self.state, self.rows, self.tally = plan, Map(), defaultdict(list), Tally()
        self.is_window, self.budget, self._stored = isinstance(plan, WindowPlan), MemoryBudget(None), None

    @property
    def stored(self):
        if self._stored is None and self.is_window:
            self._stored = StoredWindowRun(
                StateOfKey(self.state.opened(), "k", 2, ["journal", "rules"]),
                self.plan,
                None if self.plan.is_shared else "k",
            )
        elif self._stored is None:
            state = StateOfKey(self.state.opened(), "k", 2, ["snapshot", "log", "waiting", "rules"])
            self._stored = StoredDynamicRun(state, self.plan, "k", None, self.budget)
        return self._stored

    @property
    def is_loaded(self):
        return self._stored is not None

    def forget(self):
        self._stored = None

    def step(self, horizon, records=(), commands=()):
        """Does what an operator does with a batch: a checked table, or (op, src, dst, time) tuples."""
        stored = self.stored
        gathered(stored.run.advance(horizon, self.tally), self.rows)
        records = records if isinstance(records, pa.Table) or not records else table(records)
        if len(records) and self.is_window:
            stored.add(
                records.drop_columns([name for name in records.column_names if name == "op"]), self.tally
            )
        elif len(records):
            stored.add(records)
        for command in commands:
            stored.run.command(command)
        gathered(stored.run.advance(horizon, self.tally), self.rows)
        if not stored.is_idle:
            return stored.save()
        self.forget()
        return stored.drop() if not self.is_window and stored.run.is_finished else stored.unload()
