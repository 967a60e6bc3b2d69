"""JSON that is built by column is the same text as that of Python's encoder."""

import json
import random

import pyarrow as pa
import pytest

from edgetide.connectors.formats.json_output import json_lines, json_rows
from edgetide.core.records.streams import TIME, with_figures

FIGURES = {
    "counts": pa.struct({'é"': pa.int64()}),
    "totals": pa.struct({"sum": pa.float64()}),
    "on": pa.bool_(),
}


def value(kind, rng, texts):
    if rng.random() < 0.2:
        return None
    if pa.types.is_list(kind):
        return [
            value(kind.value_type, rng, texts) or value(kind.value_type, random.Random(2), ["a"])
            for _ in range(rng.randrange(3))
        ]
    if pa.types.is_struct(kind):
        return {field.name: value(field.type, rng, texts) for field in kind}
    choices = {
        pa.string(): texts,
        TIME: [-1, 0, 1 << 40],
        pa.float64(): [0.1, -1e22, 3.0],
        pa.bool_(): [True, False],
    }
    return rng.choice(choices.get(kind, [0, -(2**63), 17]))


@pytest.mark.parametrize("odd", ["", '"', "\\", "\x1b", "\x7f", "é", "\U0001f600"])
def test_every_type_with_nulls_slices_and_escapes(odd):
    rng, schema = random.Random(odd), with_figures("alerts", FIGURES)
    rows = [value(pa.struct(schema), rng, ["", "a b", f"x{odd}"]) or {} for _ in range(200)]
    table = pa.Table.from_pylist([row | {"other": None} for row in rows], schema)
    table = pa.concat_tables([table[7:120], table[3:5], table])
    assert list(json_lines(table)) == [json.dumps(row) for row in json_rows(table)]
