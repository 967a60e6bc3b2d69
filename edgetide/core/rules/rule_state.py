"""The state of the rules, as named sections of plain values, with a change log for checkpoints.

An entry is [section, subject, value], and a value of null removes the subject. Replaying entries in
order gives back each section, with its subjects in the order in which they were last put.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

Entry = tuple[str, Any, Any]


class RuleState:
    """Maps a section and a subject to a value. A subject is text, or a tuple of text and numbers."""

    def __init__(self, entries: Iterable[Entry] = (), is_saved: bool = False) -> None:
        self._sections: defaultdict[str, dict[Any, Any]] = defaultdict(dict)
        self._changes: list[Entry] | None = None
        for section, subject, value in entries:
            self.put(section, tuple(subject) if isinstance(subject, list) else subject, value)
        self._changes = [] if is_saved else None

    @property
    def is_saved(self) -> bool:
        """If not, a rule need not put what it also keeps in arrays."""
        return self._changes is not None

    def __getitem__(self, section: str) -> dict[Any, Any]:
        """Returns a section's live dict. Change it only through `put`."""
        return self._sections[section]

    def put(self, section: str, subject: Any, value: Any) -> None:
        self._sections[section].pop(subject, None)
        if value is not None:
            self._sections[section][subject] = value
        if self._changes is not None:
            self._changes.append((section, subject, value))

    def drop(self, section: str) -> None:
        """Forgets an empty section, whose dict is then no longer live."""
        del self._sections[section]

    def sections(self) -> set[str]:
        """Returns the names of the sections that are not empty."""
        return {name for name, section in self._sections.items() if section}

    def take_changes(self) -> list[Entry]:
        changes, self._changes = self._changes or [], []
        return changes

    def entries(self) -> list[Entry]:
        return [(name, *item) for name, section in self._sections.items() for item in section.items()]
