"""Delays alerts until a change has lasted for the hold. A change that is undone sooner is only counted."""

from __future__ import annotations

from itertools import takewhile
from typing import Any, NamedTuple

from edgetide.core.rules.alerts.evaluation import Evaluation
from edgetide.core.rules.rule_state import RuleState


class Change(NamedTuple):
    """A held change: the pair, vertex or component, when it changed, and data for its alert."""

    subject: Any
    since: int
    facts: Any


class Hold:
    """The held changes of one kind. `waiting` maps each subject to [since, facts], the oldest first."""

    def __init__(self, rule_state: RuleState, section: str, duration: int) -> None:
        self._rule_state, self.section, self._duration = rule_state, f"held {section}", duration
        self.waiting = rule_state[self.section]

    @property
    def next_due(self) -> int | None:
        return next(iter(self.waiting.values()))[0] + self._duration if self.waiting else None

    @property
    def is_immediate(self) -> bool:
        """Whether every change is due as it is found, so that none need be noted."""
        return not (self._duration or self.waiting)

    def note(self, subject: Any, differs: bool, now: Evaluation, facts: Any = None) -> None:
        """Holds a change if the subject `differs` from what its last alert said, and cancels it if not."""
        if differs and subject not in self.waiting:
            self._rule_state.put(self.section, subject, [now.end, facts])
        elif not differs and subject in self.waiting:
            self._rule_state.put(self.section, subject, None)
            now.tally.undone += 1

    def take_due(self, end: int) -> list[Change]:
        if not self.waiting:
            return []
        items = takewhile(lambda item: item[1][0] + self._duration <= end, self.waiting.items())
        due = [Change(subject, *value) for subject, value in items]
        for change in due:
            self._rule_state.put(self.section, change.subject, None)
        return due
