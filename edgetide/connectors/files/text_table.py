"""Delimited text as a table: where its rows begin, what its columns are called, and what it declares."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from edgetide.connectors.files.column_names import folded, usual_ends
from edgetide.connectors.files.delimited import DelimitedReader
from edgetide.connectors.files.dialect import (
    ANY_COMMENT,
    BLANKS,
    MOST_COLUMNS,
    SPACED_COMMENT,
    Dialect,
    find_dialect,
    usual_width,
)
from edgetide.connectors.files.input_file import InputFile
from edgetide.connectors.files.layout import LIKE_OPS
from edgetide.connectors.files.table import Content, Rows, TextOptions
from edgetide.connectors.files.text_lines import first_block, text_blocks
from edgetide.connectors.files.time_clues import are_moments, is_time
from edgetide.core.errors import UsageError
from edgetide.core.fields import USUAL_NAMES, Fields

LONGEST_TITLE = 20  # rows that may stand above a header
_MATRIX_MARKET = re.compile(r"%%?MatrixMarket\s+matrix\s+(\w+)", re.IGNORECASE)
_KONECT = re.compile(r"% *(a?sym|bip)\b[ \t]*(\w*)")
_RULE = re.compile(r"[-=+|: \t]*(---|===)[-=+|: \t]*")  # under the header of a printed table


class TextTable:
    """It has no columns if the file has no rows."""

    def __init__(
        self, file: InputFile, encoding: str, options: TextOptions, fields: Fields, content: Content
    ) -> None:
        self._file, self._encoding, self.name = file, encoding, file.name
        self.fields = fields
        """With what the file itself declares."""
        self.header, self.roles, self.width, self.kind = list[str](), dict[str, int](), 0, "empty"
        self._entries: int | None = None
        text = first_block(file, encoding, rf"(?!{SPACED_COMMENT}).*?[^\s,;|]").data.decode(errors="replace")
        matrix, konect = _MATRIX_MARKET.match(text), _KONECT.match(text)
        fewest = 2 if matrix or konect or content != "edges" else 3
        self._dialect = find_dialect(text, fewest, options.delimiter, self.name)
        if matrix or konect:
            delimiter = self._dialect.delimiter
            self._dialect = Dialect(BLANKS if delimiter == "\t" else delimiter, ANY_COMMENT)
        rows = self._dialect.sample(text)
        self._first_line = min(rows, default=0)
        if matrix:
            self._read_matrix_size(matrix[1].lower(), rows)
        if not rows:
            return
        self.width = usual_width(rows, fewest)[0]
        if not fewest <= self.width <= MOST_COLUMNS:
            raise self._width_fault(fewest, text.split("\n")[min(rows) - 1])
        if not (matrix or konect):
            self._find_header(rows, text, options.header)
        self._body = [
            row for line, row in rows.items() if line >= self._first_line and len(row) == self.width
        ]
        if konect:
            self._read_konect(konect[1], konect[2], content)

    def sample(self, column: int) -> list[str]:
        return [row[column] for row in self._body]

    def forget_sample(self) -> None:
        self._body = []

    def read(self, columns: Sequence[int], last: bool) -> Iterator[Rows]:
        blocks = (
            block.from_line(self._first_line) for block in text_blocks(self._file, self._encoding, last)
        )
        count = 0
        for rows in DelimitedReader(self._dialect, self.width, columns, self.header).read(blocks):
            count += len(rows.columns[0]) + len(rows.faults)
            yield rows
        self._check_entries(count)

    def _width_fault(self, fewest: int, line: str) -> UsageError:
        if self.width:
            return UsageError(f"{self.name} has more than the limit of {MOST_COLUMNS:,} columns")
        wanted = "two ids" if fewest == 2 else "two ids and a time"
        advice = "--delimiter names what is between them"
        advice += ", and edgetide dynamic needs no time" * (fewest == 3)
        return UsageError(f"{self.name} needs columns for {wanted}, but begins {line[:80]!r}; {advice}")

    def _read_matrix_size(self, form: str, rows: dict[int, list[str]]) -> None:
        if form != "coordinate":
            raise UsageError(
                f"{self.name} is a dense Matrix Market {form}; only the coordinate form lists edges"
            )
        size = rows.pop(self._first_line, [])
        if len(size) != 3 or not all(re.fullmatch("[0-9]{1,19}", number) for number in size):
            raise self._file.damage("its Matrix Market size line, of rows, columns and entries, is missing")
        if int(size[0]) != int(size[1]):
            self._need_kinds(f"a matrix of {size[0]} rows and {size[1]} columns", "row,column")
        self.kind, self.roles, self._entries = "Matrix Market", {"src": 0, "dst": 1}, int(size[2])
        self._first_line += 1
        if not rows:
            self._check_entries(0)

    def _check_entries(self, count: int) -> None:
        if self._entries not in (None, count):
            raise self._file.damage(f"its size line gives {self._entries:,} entries, and it has {count:,}")

    def _read_konect(self, shape: str, weights: str, content: Content) -> None:
        self.kind, self.roles = "KONECT", {"src": 0, "dst": 1} | ({"time": 3} if self.width > 3 else {})
        if shape == "bip":
            self._need_kinds("a bipartite KONECT network", "left,right")
        signs = self.width > 2 and weights == "unweighted" and not {"+1", "-1"}.isdisjoint(self.sample(2))
        if signs or (self.width > 2 and weights == "dynamic"):
            if content == "edges":
                raise UsageError(f"{self.name} adds and removes edges, in column 3; use edgetide dynamic")
            self.roles["op"] = 2
            self.fields = replace(self.fields, op_words=self.fields.op_words or ("1/+1", "-1"))

    def _need_kinds(self, what: str, kinds: str) -> None:
        if not self.fields.kinds:
            raise UsageError(
                f"{self.name} is {what}, so each end is numbered by itself; "
                f"keep them apart with --kinds {kinds}"
            )

    def _find_header(self, rows: dict[int, list[str]], text: str, stated: bool | None) -> None:
        lines = text.split("\n", max(rows))
        line = 0 if stated is False else self._named_header(rows) or self._other_header(rows, bool(stated))
        if line:
            names = self._aligned(rows[line], lines[line - 1])
            self.header = self._fitted(names, [row for number, row in rows.items() if number > line])
            self.width = len(self.header)
            if "".join(self.header).isdigit():  # --src 1 must go on meaning the first column
                self.header = []
            below = [number for number in rows if number > line][:1]
            self._first_line = line + 1
            if below and _RULE.fullmatch(lines[below[0] - 1]):
                self._first_line = below[0] + 1
        else:
            self._first_line = min(Dialect(BLANKS).sample(text))
            if lines[0].lstrip('"').startswith("sep="):
                self._first_line += 1
            if stated is not False:
                line = self._header_in_comment(lines[: min(rows) - 1])
        words = {"\t": "tabs", BLANKS: "blanks", ",": "commas", ";": "semicolons"}
        between = words.get(self._dialect.delimiter, self._dialect.delimiter)
        self.kind = f"text with {between}, " + (f"the header is line {line}" if line else "no header")

    def _has_known_names(self, row: list[str]) -> bool:
        known = {folded(field) for field in self.fields.given().values() if not field.isdigit()}
        known.update(*USUAL_NAMES.values())
        return len(known.intersection(map(folded, row))) >= 2 or bool(usual_ends(row, letters=False))

    def _is_value(self, field: str) -> bool:
        return is_time(field, self.fields) or field.lower() in LIKE_OPS

    def _named_header(self, rows: dict[int, list[str]]) -> int:
        """Below rows that are full, a row of known names is more likely an edge between such words."""
        found, full = [], 0
        for line, row in islice(rows.items(), LONGEST_TITLE):
            is_words = len(row) >= min(3, self.width) and 3 * sum(map(self._is_value, row)) < len(row)
            if is_words and self._has_known_names(row):
                found.append((len(row) != self.width, line))  # a title may say "from" and "to" as well
            full += len(row) == self.width and all(row)
            if full >= min(3, self.width):
                break
        return min(found)[1] if found else 0

    def _other_header(self, rows: dict[int, list[str]], stated: bool) -> int:
        """The first full row, if it is unlike those below and its words do not turn up again, as ids do."""
        full = [
            (line, row) for line, row in rows.items() if len(row) == self.width and sum(map(bool, row)) > 1
        ]
        if stated or not full:
            return full[0][0] if full else 0
        (line, row), below = full[0], [row for _, row in full[1:]]
        words = set(filter(None, row))
        columns = [[other[column] for other in below if other != row] for column in range(self.width)]
        if row == list(map(str, range(self.width))):  # as pandas numbers columns that have no names
            return line if any(are_moments(values, self.fields) for values in columns) else 0
        if any(map(self._is_value, words)) or not all(map(words.isdisjoint, columns)):
            return 0
        unlike = [self._is_unlike(name, values) for name, values in zip(row, columns, strict=True)]
        if (any if self.width > 2 else all)(unlike):
            return line
        if self.width > 2 and not any(map(_has_digit, words)):
            raise UsageError(
                f"{self.name}: is line {line}, {' | '.join(row)[:120]}, a header? "
                "Pass --header or --no-header"
            )
        return 0

    def _is_unlike(self, name: str, values: list[str]) -> bool:
        if name and 2 * sum(map(self._is_value, values)) > len(values):
            return True
        return bool(name and values) and not _has_digit(name) and all(map(_has_digit, values))

    def _aligned(self, names: list[str], line: str) -> list[str]:
        """Among blanks, a name may have a space in it, and "date time" may head what is one field."""
        if self._dialect.delimiter != BLANKS or len(names) <= self.width:
            return names
        line = re.sub(r"(?i)\bdate\s+(time)\b", r"\1", line.strip())
        ways = line.split(), re.split(r"\s{2,}|\t", line)
        return next((way for way in ways if len(way) == self.width), names)

    def _fitted(self, header: list[str], below: list[list[str]]) -> list[str]:
        """Some programs end each row with a delimiter, but not the header, or the other way round."""
        width = usual_width(dict(enumerate(below)), 2)[0]
        beyond = [header[width:], *(row[len(header) :] for row in below if len(row) == width)]
        return (header + [""] * width)[:width] if width and not any(map(any, beyond)) else header

    def _header_in_comment(self, above: list[str]) -> int:
        """SNAP names the columns in the last comment above the rows."""
        line, comment = max(
            ((n, text) for n, text in enumerate(above, 1) if text.strip("#% \t-")), default=(0, "")
        )
        comment = comment.lstrip("#% \t")
        for names in (self._dialect.split(comment + "\n"), re.split(r"[\s,;]+", comment.strip())):
            ends = usual_ends(names)
            is_known = abs(ends[0] - ends[1]) == 1 if ends else self._has_known_names(names)
            if len(names) == self.width and is_known:
                self.header, self._first_line = names, max(self._first_line, line + 1)
                return line
        return 0


def _has_digit(text: str) -> bool:
    return bool(re.search("[0-9]", text))
