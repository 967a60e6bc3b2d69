"""The base class of the window and dynamic operators, and the job graph around them."""

from __future__ import annotations

import json
import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import Any, Generic, Protocol, TypeVar

from pyflink.common import Types
from pyflink.datastream import DataStream, KeyedProcessFunction

import edgetide
from edgetide.connectors.flink.packed_batch import PackedBatch
from edgetide.connectors.flink.packer import java_package, packed
from edgetide.connectors.flink.settings import job_settings
from edgetide.connectors.flink.shipped_code import code_archive
from edgetide.core.records.tally import Tally
from edgetide.core.rules.options import Rules
from edgetide.core.rules.watch_list import WatchList
from edgetide.core.runs.dynamic_run import DynamicPlan
from edgetide.core.runs.window_run import WindowPlan
from edgetide.core.runtime.errors import UsageError
from edgetide.core.times.parsing import EARLIEST, END_OF_TIME
from edgetide.operators.control import Control
from edgetide.operators.gauges import Gauges
from edgetide.operators.messages import TALLY, start_message, tally_message
from edgetide.operators.sources import EdgeStream
from edgetide.operators.state.journal import is_distant
from edgetide.operators.state.resume_check import (
    Settings,
    is_resume_check,
    resumed_checkpoint,
    was_watermark_reset,
)

_RUNTIME_MODE = "execution.runtime-mode"


class StoredRun(Protocol):
    """A run that is backed by keyed state."""

    @property
    def horizon(self) -> int:
        """A record with an earlier time is late."""

    @property
    def is_idle(self) -> bool:
        """Whether its graph is empty, and likely to stay so until another record comes."""

    @property
    def is_quick_to_resume(self) -> bool: ...

    def rewind(self, horizon: int) -> None:
        """Moves the saved state back to an earlier horizon. Resume a new run from it afterwards."""

    @property
    def key_count(self) -> int: ...

    def footprint(self) -> int: ...


Run = TypeVar("Run", bound=StoredRun)


class GraphFunction(KeyedProcessFunction, Generic[Run]):
    """Keeps a run for each key, until that run is idle, and emits a tally of each step."""

    shares_graphs = False
    """Whether the keys of a bucket can share a run."""
    spreads_state = False
    """Whether a large key's state is spread over several of Flink's states; `on_batches` sets it."""

    def __init__(
        self, edges: EdgeStream, control: Control | None, settings: Settings, plan: WindowPlan | DynamicPlan
    ) -> None:
        self._fields = fields = edges.fields
        self._rules = plan.rules
        self.settings = settings | {
            "key": fields.key,
            "kinds": ",".join(fields.kinds),
            "null": ",".join(sorted(set(fields.null or ()))),
            "loose_ids": fields.loose_ids,
            "bounded": edges.bounded,
            "ids": ",".join(map(str, fields.ids)),
            "where": " and ".join(sorted(map(str, fields.where))),
            "sum": ",".join(fields.sums),
            "max-degree": plan.events.max_degree_text if plan.events else "",
        }
        self._reader = control.reader if control else None
        self._release = edgetide.__version__  # the client's, since the function is pickled there
        self._runs: dict[str, Run] = {}
        self._gauges, self._was_reset = Gauges(), False

    def process_element(self, value: bytes, ctx: Any) -> Iterator[bytes]:
        if is_resume_check(ctx.get_current_key()):
            self._was_reset = was_watermark_reset(value)
            return iter([start_message(resumed_checkpoint(value, self.settings, self._release))])
        batch = PackedBatch(value, self._fields, self._rules.ignored_ids)
        return self._measured_step(ctx, ctx.timer_service().current_watermark(), batch)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[bytes]:
        return self._measured_step(ctx, max(timestamp, ctx.timer_service().current_watermark()), None)

    @abstractmethod
    def _resume(self, flink_key: str) -> Run:
        """Rebuilds the current key's run from its state."""

    @abstractmethod
    def _step(
        self, stored: Run, ctx: Any, horizon: int, batch: PackedBatch | None, tally: Tally
    ) -> Iterator[bytes]:
        """Advances to `horizon`, and applies any batch. Removes an idle run from `_runs`."""

    @staticmethod
    def _should_unload(stored: Run, batch: PackedBatch | None) -> bool:
        """Returns whether to free a run. A key that is amassing future records is not read back for each."""
        return stored.is_idle and (batch is None or stored.is_quick_to_resume)

    def _current_run(self, flink_key: str) -> Run:
        """Returns the key's run, restored on first use, which may be by a timer."""
        if flink_key not in self._runs:
            self._runs[flink_key] = self._resume(flink_key)
        return self._runs[flink_key]

    def _measured_step(self, ctx: Any, watermark: int, batch: PackedBatch | None) -> Iterator[bytes]:
        flink_key, tally = ctx.get_current_key(), Tally(future=batch.future if batch else 0)
        horizon = min(watermark + 1, END_OF_TIME)  # Flink's watermark is the last millisecond that is over
        had_run, stored = flink_key in self._runs, self._current_run(flink_key)
        if self._was_reset and _is_stranded(stored.horizon, horizon):
            self._runs.pop(flink_key).rewind(horizon)
            stored = self._current_run(flink_key)
        began = time.perf_counter()
        yield from self._step(stored, ctx, horizon, batch, tally)
        seconds = time.perf_counter() - began
        if has_run := flink_key in self._runs:
            self._gauges.measure(flink_key, stored.key_count, stored.footprint)
        else:
            self._gauges.forget(flink_key)
        if tally != Tally() or has_run != had_run:
            yield tally_message(tally, self._gauges.report(seconds))


def _is_stranded(saved: int, horizon: int) -> bool:
    """Returns whether a key's saved horizon is one that a wrong watermark left behind."""
    return horizon > EARLIEST and (is_distant(saved, horizon) or saved > max(horizon, 1000 * time.time()))


def with_watch(rules: Rules | None, watch: Iterable[Any]) -> Rules:
    """Returns the rules of an operator, for which `watch` is short for `Rules(watch=watch)`."""
    pairs = WatchList(watch)
    if rules is not None and pairs:
        raise UsageError("with rules, give the pairs there: Rules(watch=...)")
    return Rules(watch=pairs) if rules is None else rules


def on_batches(
    edges: DataStream, control: Control | None, function: GraphFunction[Any], uid: str, name: str
) -> DataStream:
    """Applies `function` to batches of the JVM's edges and of any commands, and returns its messages.

    PyFlink stores state under other names in thread mode than in process mode, and a savepoint from one
    would silently resume as empty in the other. With the mode in the uid, Flink refuses it instead.
    """
    j_environment = edges._j_data_stream.getExecutionEnvironment()
    settings = job_settings(j_environment)
    mode = settings.getString("python.execution-mode", "process").lower()
    # In thread mode the interpreter outlives a job, and would keep the modules of the first that it ran.
    if mode == "process" and settings.getString("execution.target", "local") != "local":
        edges.get_execution_environment().add_python_file(str(code_archive()))
    inputs = {f"{uid}-packer": edges._j_data_stream}
    if control:
        inputs[f"{uid}-control-packer"] = control.java_commands(j_environment, f"{uid}-control")
    function.spreads_state = settings.getString("state.backend.type", "hashmap").lower() == "hashmap"
    # In batch mode the resume check starts only after the packers have ended, so they cannot wait for it.
    if in_buckets := function.shares_graphs:
        function.settings[_RUNTIME_MODE] = settings.getString(_RUNTIME_MODE, "streaming").lower()
        in_buckets = function.settings[_RUNTIME_MODE] == "streaming"
    batches = packed(inputs, json.dumps(function.settings), f"{uid}-gate", in_buckets)
    operator = batches.process(function, Types.PRIMITIVE_ARRAY(Types.BYTE())).name(name).uid(f"{uid}-{mode}")
    return DataStream(
        java_package(j_environment).operator.Metrics.after(operator._j_data_stream, TALLY, f"{uid}-meters")
    )
