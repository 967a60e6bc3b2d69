"""Tables, and their places in the manual: `<!-- table: NAME -->` and the table below it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.harness.measuring import figure, require


@dataclass
class Table:
    name: str
    header: Sequence[str]
    rows: list[list[str]] = field(default_factory=list)

    def add(self, *cells: str | float) -> None:
        """An int is a count, and is written in full. A float is a measurement."""
        texts = [c if isinstance(c, str) else f"{c:,}" if isinstance(c, int) else figure(c) for c in cells]
        require(len(texts) == len(self.header), f"a row of {self.name} does not fit its header")
        self.rows.append(texts)

    def __str__(self) -> str:
        lines = ["| " + " | ".join(row) + " |" for row in (self.header, *self.rows)]
        return "\n".join([lines[0], "|---" * len(self.header) + "|", *lines[1:]]) + "\n"

    def write_into(self, page: Path) -> None:
        mark = f"<!-- table: {self.name} -->\n"
        place = re.escape(mark) + r"(\|.*\n)*"
        text, places = re.subn(place, lambda _: mark + str(self), page.read_text())
        require(places == 1, f"{page} needs the line {mark.strip()} once")
        page.write_text(text)


@dataclass
class Plot:
    """Runs on a logarithmic axis: for each group and case, the value of each run."""

    name: str
    axis: str
    groups: dict[str, dict[str, list[float]]]


@dataclass
class Headline:
    """A row of the README's table."""

    job: str
    rate: str
    against: str


@dataclass
class Omission:
    """Why a part could not run."""

    reason: str


Finding = Table | Plot | Headline | Omission
