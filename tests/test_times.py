import pyarrow as pa
import pytest
from time_cases import KNOWN, random_times

from edgetide.core.times import UNREADABLE, parse_time, parse_times


@pytest.mark.parametrize(("text", "expected"), KNOWN.items())
def test_known_times(text, expected):
    expected = UNREADABLE if expected is None else expected
    assert parse_time(text)[0] == parse_times(pa.array([text], pa.large_string())).values[0] == expected


@pytest.mark.parametrize("unit", [None, "s", "ms", "us", "ns"])
def test_the_fast_paths_equal_the_definition(unit):
    texts = list(random_times(3000))
    for start in range(0, len(texts), 10):
        batch = texts[start : start + 10]
        found = parse_times(pa.array(batch, pa.large_string()), unit).values.tolist()
        assert found == [parse_time(text, unit)[0] for text in batch], batch
