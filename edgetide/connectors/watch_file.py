"""A watch list from a file with two ids a line."""

from __future__ import annotations

import re

import pyarrow as pa

from edgetide.connectors.delimited import choose_delimiter, read_rows, sample_lines
from edgetide.connectors.layout import USUAL_NAMES
from edgetide.connectors.text_lines import display_name, read_blocks
from edgetide.core.errors import UsageError
from edgetide.core.watch_list import WatchList


def read_watch_list(path: str) -> WatchList:
    """Any bad line is an error: a pair that is left out would be an alert that never fires."""
    name, text = display_name(path), b"".join(read_blocks(path))
    delimiter = choose_delimiter(list(sample_lines(text).values()), fewest=2)
    text = re.sub(rf"(?m)[{delimiter} ]+$".encode(), b"", text)  # a spreadsheet adds its empty columns
    pairs = []
    for rows in read_rows([text], delimiter, width=2, wanted=(0, 1), first_line=1):
        faults = [fault.line for fault in rows.faults]
        ends = (column.view(pa.large_binary()).to_pylist() for column in rows.columns)
        for line, src, dst in zip(rows.records.numbers.tolist(), *ends, strict=True):
            try:
                pairs.append((src.decode(), dst.decode()))
            except UnicodeError:
                raise UsageError(f"{name} line {line} is not UTF-8; save the file as UTF-8") from None
            if not (src and dst):
                faults.append(line)
        if faults:
            raise UsageError(f"{name} line {min(faults)}: a watch list has exactly two ids a line")
    if (
        pairs
        and pairs[0][0].casefold() in USUAL_NAMES["src"]
        and pairs[0][1].casefold() in USUAL_NAMES["dst"]
    ):
        del pairs[0]
    if not pairs:
        raise UsageError(f"{name} holds no pairs; write two ids a line")
    return WatchList(pairs)
