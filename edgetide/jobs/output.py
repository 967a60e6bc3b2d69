"""Writes a job's results to its sinks, and its warnings and tally to stderr."""

from __future__ import annotations

from collections import Counter
from types import TracebackType
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from edgetide.connectors.formats.json_output import json_rows
from edgetide.connectors.sinks.writers import Sink
from edgetide.connectors.system.terminal import format_row, say
from edgetide.core.records.streams import Result
from edgetide.core.records.tally import Tally, reject_kinds
from edgetide.core.runtime.errors import EdgetideError
from edgetide.jobs.closing_line import closing_line, giant_advice

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_REJECTS_SHOWN = 3
_FAIL_FAST_REJECTS = 100_000  # with this many rejects, if they are nine records in ten, the run fails at once

Tolerance = Literal["none", "half", "any"]
"""The share of records that may be rejected. Late records, which are still used, never count. Tombstones,
which any compacted topic has, count only against "none"."""


class JobOutput:
    """A job's sinks and tally. On exit, also after Ctrl-C, it closes the sinks and prints the tally."""

    def __init__(
        self,
        sinks: list[Sink],
        rejects_kept: bool,
        dynamic: bool = False,
        tolerance: Tolerance = "half",
        has_ids: bool = False,
    ) -> None:
        self.tally = Tally()
        self._sinks, self._rejects_kept = sinks, rejects_kept
        self._shown, self._dynamic, self._tolerance = 0, dynamic, tolerance
        self._has_ids = has_ids
        self._examples: dict[str, str] = {}  # the first reject of each kind

    @property
    def has_unshown_rejects(self) -> bool:
        return self.tally.rejects.total() > self._shown and not self._rejects_kept

    def write(self, result: Result) -> None:
        if result.stream == "rejects":
            self._record_examples(result.table)
        self._write(result)

    def _record_examples(self, rejects: pa.Table) -> None:
        kinds = reject_kinds(rejects)
        for kind in pc.unique(kinds).to_pylist():  # in the order of their first rows
            if kind != "late" and kind not in self._examples:
                row = pc.index(kinds, kind).as_py()
                self._examples[kind] = format_row("rejects", json_rows(rejects[row : row + 1])[0])
                if self._tolerance == "none":
                    self._rejects_kept = True  # the error shows it
                    self._write(Result("rejects", rejects[: row + 1]))
                    raise EdgetideError(f"--strict stops at {self._examples[kind]}")

    def _write(self, result: Result) -> None:
        if result.stream == "rejects" and not self._rejects_kept:
            for row in json_rows(result.table[: _REJECTS_SHOWN - self._shown]):
                say(format_row("rejects", row))
                self._shown += 1
        for sink in self._sinks:
            sink.write(result)
        self.flush()

    def count(self, tally: Tally, waiting: int = 0) -> None:
        """Adds to the tally, and prints any warnings. `waiting` counts good records not yet in the tally."""
        units, late, future = len(self.tally.units), self.tally.rejects["late"], self.tally.future
        self.tally.add(tally)
        for number, unit in enumerate(self.tally.units[units:], units):
            if number == 0:
                say(f"numeric times are read as {_UNIT_NAMES[unit]}; --time-unit overrides that")
            else:
                say(f"warning: some times are read as {_UNIT_NAMES[unit]}, by their size; see --time-unit")
        if tally.rejects["late"] and not late:
            say("warning: records are arriving behind the watermark; --lateness waits longer for them")
        if tally.future and not future:
            say(
                "warning: some records are dated too far ahead of the clock; they wait for their time, "
                "and close no window; if their times are right, raise --max-future"
            )
        for warning in tally.warnings:
            say(f"warning: {warning}")
        accepted = self.tally.edges + waiting
        if self._unreadable().total() >= max(_FAIL_FAST_REJECTS, 9 * accepted):
            self.check_rejects(accepted, ended=False)

    def check_rejects(self, accepted: int, ended: bool = True) -> None:
        """Raises if too many records were rejected, since results from the rest would mislead."""
        unreadable = self._unreadable()
        if unreadable.total() <= accepted or (self._tolerance == "any" and (accepted or not ended)):
            return
        (reason, count), rejected = unreadable.most_common(1)[0], unreadable.total()
        share = (
            f"{rejected:,} of {'the' if ended else 'the first'} {rejected + accepted:,} records were rejected"
        )
        example = f", such as {self._examples[reason]}" if reason in self._examples else ""
        ends, record = ("--ids", "event") if self._has_ids else ("--src, --dst", "edge")
        options = f"{ends}, --time and --op" if self._dynamic else f"{ends} and --time"
        options = "--sum and --where" if reason == "bad_value" else options
        raise EdgetideError(
            (share if accepted or not ended else f"no record could be read as an {record}")
            + f"; {count:,} for {reason}{example}; check {options}"
            + ", or pass --lenient to go on" * bool(accepted or not ended)
        )

    def _unreadable(self) -> Counter[str]:
        rejects = self.tally.rejects
        return Counter({kind: count for kind, count in rejects.items() if kind not in ("late", "tombstone")})

    def flush(self) -> None:
        for sink in self._sinks:
            sink.flush()

    def __enter__(self) -> JobOutput:
        return self

    def __exit__(self, kind: type[BaseException] | None, _: object, __: TracebackType | None) -> None:
        failed = kind not in (None, KeyboardInterrupt)
        for sink in self._sinks:
            sink.close(failed)
        if not failed:
            line = closing_line(self.tally, self._dynamic, self._has_ids)
            say(
                line
                + self.has_unshown_rejects * "; --emit rejects or --out gives them all"
                + giant_advice(self.tally)
            )
        if kind is None:
            self.check_rejects(self.tally.edges)
