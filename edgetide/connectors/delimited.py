"""Delimited text cut into records and fields. Every record keeps its line number and its raw text."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from edgetide.connectors.text_lines import Lines
from edgetide.core.columns import TEXT

BLANKS = ""
"""The delimiter of text that is aligned with runs of spaces or tabs."""

_COMMENT = r"[#%][ \t#%\n]"  # the blank tells a comment from an id such as #tag
_LONGEST_RECORD = 1000  # lines
_SAMPLE = 200


class Fault(NamedTuple):
    line: int
    detail: str
    raw: bytes


class Rows(NamedTuple):
    """Records of the right width, their chosen fields (trimmed, but not checked for UTF-8), and faults."""

    records: Lines
    columns: list[pa.Array]
    faults: list[Fault]


def sample_lines(block: bytes) -> dict[int, str]:
    """The first lines that are neither blank nor comments, by number."""
    lines = enumerate((match[0].decode(errors="replace") for match in re.finditer(b".*\n", block)), 1)
    useful = ((number, line[:-1]) for number, line in lines if not re.match(rf"{_COMMENT}|[\s,;|]*$", line))
    return dict(islice(useful, _SAMPLE))


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == BLANKS:
        return re.findall("[^ \t\v\f]+", line)
    try:
        return [
            field.strip() for field in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:  # a field above the module's limit
        return line.split(delimiter)


def choose_delimiter(lines: Sequence[str], fewest: int) -> str:
    """The delimiter that gives most lines the same number of fields, and at least `fewest`."""

    def fit(delimiter: str) -> tuple[bool, int, int]:
        widths = [width for line in lines if (width := len(split_line(line, delimiter))) >= fewest]
        width, count = Counter(widths).most_common(1)[0] if widths else (0, 0)
        return 2 * len(widths) >= len(lines), count, width

    best = max("\t;|,", key=fit)
    if fit(best)[0] or fit(best) >= fit(BLANKS):
        return best
    return " " if any(re.search(r'(^| )"[^"]*"( |$)', line) for line in lines) else BLANKS


def read_rows(
    blocks: Iterable[bytes], delimiter: str, width: int, wanted: Sequence[int], first_line: int
) -> Iterator[Rows]:
    for records, faults in _records(blocks, delimiter):
        faults = [fault for fault in faults if fault.line >= first_line]
        records = records.where((records.numbers >= first_line) & ~_is_filler(records, delimiter))
        if len(records.text) == 0:
            yield Rows(records, [pa.array([], TEXT) for _ in wanted], faults)
            continue
        widths, columns = (_split_blanks if delimiter == BLANKS else _split_csv)(
            records, delimiter, width, wanted
        )
        for row in np.flatnonzero(widths != width).tolist():
            faults.append(
                fault_at(records, row, f"it has {widths[row]} fields where the others have {width}")
            )
        yield Rows(records.where(widths == width), columns, faults)


def fault_at(records: Lines, row: int, detail: str) -> Fault:
    return Fault(int(records.numbers[row]), detail, records.text[row].as_py()[:-1])


def _matches(text: pa.Array, pattern: str) -> NDArray[np.bool_]:
    return pc.match_substring_regex(text, pattern).to_numpy(zero_copy_only=False)


def _is_filler(records: Lines, delimiter: str) -> NDArray[np.bool_]:
    """Comments, and rows with nothing in them."""
    first_bytes = np.frombuffer(records.data, np.uint8)[records.offsets[:-1]]
    filler = np.isin(first_bytes, list(f'#% \t\n"{delimiter}'.encode()))
    filler[filler] = _matches(
        records.text.filter(pa.array(filler)), rf'^(?:{_COMMENT}|(?:[\s{delimiter}]|"")*$)'
    )
    return filler


def _records(blocks: Iterable[bytes], delimiter: str) -> Iterator[tuple[Lines, list[Fault]]]:
    """Join the lines of quoted fields. A quote that is never closed costs its own line, and no other."""
    carried, number, blocks = b"", 1, iter(blocks)
    block = next(blocks, None)
    while block is not None:
        text, block = carried + block, next(blocks, None)
        lines, faults, used = Lines.split(text, number), list[Fault](), text.count(b"\n")
        offsets = lines.offsets
        if delimiter != BLANKS and b'"' in text:
            lines, faults, used = _join_quoted(lines, text, delimiter, is_last=block is None)
        carried, number = text[offsets[used] :], number + used
        yield lines, faults


def _join_quoted(lines: Lines, text: bytes, delimiter: str, is_last: bool) -> tuple[Lines, list[Fault], int]:
    """The records, the broken lines, and how many lines were used. The rest need the next block."""
    field = rf'(?:"(?:[^"]|"")*"[ ]*|[^"{delimiter}\n][^{delimiter}\n]*|)'
    pattern = rf"{field}(?:[{delimiter}]{field})*\n"
    whole, offsets = re.compile(pattern.encode()), lines.offsets
    used, done = len(lines.text), 0
    starts, sound = np.ones(used, bool), np.ones(used, bool)
    for row in np.flatnonzero(~_matches(lines.text, rf"^(?:{_COMMENT}|{pattern}$)")).tolist():
        if row < done:
            continue
        if match := whole.match(text, offsets[row], offsets[min(row + _LONGEST_RECORD, used)]):
            done = int(np.searchsorted(offsets, match.end()))
            starts[row + 1 : done] = False
        elif is_last or row + _LONGEST_RECORD <= used:
            sound[row] = False
        else:
            used, starts[row:] = row, False
            break
    faults = [fault_at(lines, row, "its quotes do not match") for row in np.flatnonzero(~sound).tolist()]
    records = Lines.cut(lines.data, np.append(offsets[:-1][starts], offsets[used]), lines.numbers[starts])
    return records.where(sound[starts]), faults, used


def _split_blanks(
    records: Lines, _: str, width: int, wanted: Sequence[int]
) -> tuple[NDArray[np.int64], list[pa.Array]]:
    fields = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(records.text.view(TEXT)))
    widths = pc.list_value_length(fields).to_numpy()
    starts = fields.offsets.to_numpy()[:-1][widths == width]
    return widths, [fields.values.take(starts + column) for column in wanted]


def _split_csv(
    records: Lines, delimiter: str, width: int, wanted: Sequence[int]
) -> tuple[NDArray[np.int64], list[pa.Array]]:
    widths = _count_fields(records, delimiter)
    records = records.where(widths == width)
    if len(records.text) == 0:
        return widths, [pa.array([], TEXT) for _ in wanted]
    start, stop = records.offsets[[0, -1]].tolist()
    data, names = records.data[start:stop], [str(column) for column in wanted]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=len(data) + 1, column_names=list(map(str, range(width)))
        ),
        pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            check_utf8=False, include_columns=list(set(names)), column_types=dict.fromkeys(names, TEXT)
        ),
    )
    return widths, [_trimmed(table[name].combine_chunks()) for name in names]


def _count_fields(records: Lines, delimiter: str) -> NDArray[np.int64]:
    """Arrow's own report of a wrong width has no line number, and fails on bytes that are not UTF-8."""
    text = records.text
    if ord('"') in np.frombuffer(records.data, np.uint8):
        text = pc.replace_substring_regex(text, rf'(^|[{delimiter}])"(?:[^"]|"")*"', r"\1")
    return pc.count_substring(text, delimiter).to_numpy() + 1


def _trimmed(column: pa.Array) -> pa.Array:
    trimmed = pc.ascii_trim_whitespace(column)
    # After a space, as in `a, "b"`, the reader takes quotes to be part of the value.
    quoted = pc.and_(
        pc.starts_with(column, " "), pc.and_(pc.starts_with(trimmed, '"'), pc.ends_with(trimmed, '"'))
    )
    if not quoted.true_count:
        return trimmed
    bare = pc.replace_substring(pc.binary_slice(trimmed.view(pa.large_binary()), 1, -1), '""', '"').view(TEXT)
    return pc.if_else(quoted, pc.ascii_trim_whitespace(bare), trimmed)
