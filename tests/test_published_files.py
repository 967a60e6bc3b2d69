"""Every summary and answer on real files, against SciPy recomputing each window."""

import csv
import gzip
import random
import sys
from pkgutil import resolve_name

import pytest
from jobs import stored
from published import DATA, SHARED, needs_data

pytestmark = needs_data

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000
SFHH, MATH, ETHEREUM = (
    "SFHH_tij.dat.gz",
    "sx-mathoverflow.txt.gz",
    "transactions_03300000_03399999_small.csv.gz",
)
COLUMNS = {
    SFHH: ("2", "3", "1"),
    MATH: ("1", "2", "3"),
    ETHEREUM: ("from_address", "to_address", "block_timestamp"),
}


def plainly_read(name):
    with gzip.open(DATA / name, "rt", newline="") as file:
        rows = (
            csv.DictReader(file) if name == ETHEREUM else csv.DictReader(file, ["1", "2", "3"], delimiter=" ")
        )
        edges = [[row[column] for column in COLUMNS[name]] for row in rows]
    return [(src, dst, int(time) * 1000) for src, dst, time in edges if src and dst]


@pytest.mark.parametrize(
    ("name", "window", "slide"),
    [
        (SFHH, HOUR, 5 * MINUTE),
        (SFHH, 25 * MINUTE, 4 * MINUTE),
        (SFHH, MINUTE, 7 * MINUTE),
        (MATH, 30 * DAY, 5 * DAY),
        (MATH, 45 * DAY, 7 * DAY),
        (ETHEREUM, HOUR, 5 * MINUTE),
        (ETHEREUM, 50 * MINUTE, 7 * MINUTE),
    ],
)
def test_every_window_equals_the_reference(name, window, slide, cli, write, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "tools")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    edges, rng = plainly_read(name), random.Random(0)
    pairs = sorted({(rng.choice(edges)[0], rng.choice(edges)[1]) for _ in range(100)})
    fields = [part for pair in zip(("--src", "--dst", "--time"), COLUMNS[name], strict=True) for part in pair]
    watch = write("".join(f"{a},{b}\n" for a, b in pairs))
    options = ["--window", f"{window}ms", "--slide", f"{slide}ms", "--watch", watch, "--out", tmp_path]
    assert cli("window", DATA / name, *fields, *options).status == 0

    summaries, answers = [], []
    for end, snapshot in resolve_name("reference:windows")(edges, window, slide):
        summaries.append((end, *snapshot.summary().values()))
        answers += [(end, a, b, snapshot.connected(a, b)) for a, b in pairs]
    for stream, expected in (("summaries", summaries), ("answers", answers)):
        end, *rest = stored(tmp_path, stream, without=("key", "start")).columns
        assert (
            list(zip(end.cast("int64").to_pylist(), *(c.to_pylist() for c in rest), strict=True)) == expected
        )
    assert {answer[-1] for answer in answers} == {True, False}
    assert len(stored(tmp_path, "rejects")) == (31 if name == ETHEREUM else 0)
