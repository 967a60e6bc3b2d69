"""Numbers, dates and timestamps, read as milliseconds since the epoch. Finer parts are rounded down.

`parse_time` is the definition, and `parse_times` a fast way to the same answers. The JVM's `Times`
class follows the same rules for Kafka messages.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from edgetide.core.fields import TIME_UNITS
from edgetide.core.time_formats import DAY_FIRST, MONTH_FIRST, MONTHS, OFFSET, patterns, reads_numbers
from edgetide.core.time_zones import offset_minutes, zone_named
from edgetide.core.zone_offsets import DAY, offset_at, offsets_at

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST = -30_610_224_000_000  # the year 1000
LATEST = 221_845_392_000_000  # the year 9000: a window round any time between still has a date
END_OF_TIME = 2**62
"""The watermark at the end of a bounded input."""
UNREADABLE = np.iinfo(np.int64).min

_UNIT_LIMITS = (10**11, 10**14, 10**17)  # below these, a number is s, ms or µs
_NUMBER = re.compile(r"[-+]?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})([eE][-+]?[0-9]{1,2})?")
_NUMBER_TYPES = (pa.types.is_integer, pa.types.is_float32, pa.types.is_float64, pa.types.is_decimal)
_TEXT = pa.large_string()
_DATE = r"[1-8][0-9]{3}-[0-9]{2}-[0-9]{2}"
_CLOCK = r"[T ]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9](\.[0-9]{1,6})?)?"


class Times(NamedTuple):
    values: NDArray[np.int64]  # UNREADABLE where the text is no time
    units: set[str]  # those that were told from a number's size


def parse_time(
    text: str, unit: str | None = None, time_format: str | None = None, timezone: str | None = None
) -> tuple[int, str | None]:
    """The time or UNREADABLE, and the unit if it had to be told from the number's size."""
    guessed = None
    if reads_numbers(time_format) and _NUMBER.fullmatch(text):
        number = Fraction(Decimal(text))
        if unit is None:
            unit = guessed = TIME_UNITS[sum(abs(number) >= limit for limit in _UNIT_LIMITS)]
        value = math.floor(number * 1000 / 1000 ** TIME_UNITS.index(unit))
    elif match := next(filter(None, (re.fullmatch(form, text) for form in patterns(time_format))), None):
        try:
            value = _moment({letter: part for letter, part in match.groupdict().items() if part}, timezone)
        except (ValueError, OverflowError):
            return UNREADABLE, None
    else:
        return UNREADABLE, None
    return (value, guessed) if EARLIEST <= value < LATEST else (UNREADABLE, None)


def _moment(parts: dict[str, str], timezone: str | None) -> int:
    year = int(parts["Y"]) if "Y" in parts else 1969 + (int(parts["y"]) - 69) % 100
    month = MONTHS.get(parts["b"].lower(), 0) if "b" in parts else int(parts.get("m", 1))
    hour, minute, second = (int(parts.get(letter, 0)) for letter in "HMS")
    if "p" in parts:
        hour = hour % 12 + 12 * (parts["p"] in "Pp") if 1 <= hour <= 12 else -1
    clock = datetime(year, month, int(parts.get("d", 1)), hour, minute, second)
    clock += timedelta(days=int(parts.get("j", 1)) - 1)
    local = from_datetime(clock) + int(parts.get("f", "").ljust(3, "0")[:3])
    if clock.year != year or not EARLIEST <= local < LATEST:
        return UNREADABLE
    offset = 60_000 * offset_minutes(parts["z"]) if "z" in parts else offset_at(local, zone_named(timezone))
    return UNREADABLE if offset is None else local - offset


class TimeFaults(NamedTuple):
    """Why a time was refused, and which option would help."""

    clock_change: str
    no_order: str
    other: str


def time_faults(time_format: str | None, timezone: str | None) -> TimeFaults:
    other = "is not a number or a date in range"
    other = other if reads_numbers(time_format) else f"is not a date in range of the form {time_format}"
    no_order = f"needs the order of day and month: --time-format {DAY_FIRST} or {MONTH_FIRST}"
    clock_change = f"came twice or never in {timezone}, as the clocks changed; it needs an offset"
    return TimeFaults(clock_change, other if time_format else no_order, other)


def time_fault(text: str, time_format: str | None, timezone: str | None) -> str:
    faults = time_faults(time_format, timezone)
    if timezone:
        in_utc, in_zone = (parse_time(text, None, time_format, zone)[0] for zone in (None, timezone))
        if in_zone == UNREADABLE != in_utc:
            return faults.clock_change
    return faults.no_order if re.fullmatch(patterns(DAY_FIRST)[0], text) else faults.other


def from_datetime(moment: datetime) -> int:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) // timedelta(milliseconds=1)


def iso_text(time: int) -> str:
    return (EPOCH + timedelta(milliseconds=time)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def parse_times(
    texts: pa.Array, unit: str | None = None, time_format: str | None = None, timezone: str | None = None
) -> Times:
    """Read a column of text with no nulls. Only unusual numbers are read one by one."""
    times, zone = Times(np.full(len(texts), UNREADABLE), set()), zone_named(timezone)
    readers: list[Callable[[pa.Array, NDArray[np.intp], Times], None]]
    readers = [partial(_read_pattern, pattern, zone) for pattern in patterns(time_format)]
    if reads_numbers(time_format):
        usual = partial(_read_integers, unit), partial(_read_decimals, unit), partial(_read_iso, zone)
        readers = [*usual, *readers, partial(_read_other_numbers, unit)]
    for read in readers:
        rows = np.flatnonzero(times.values == UNREADABLE)
        if len(rows) == 0:
            break
        read(texts if len(rows) == len(texts) else texts.take(rows), rows, times)
    _drop_out_of_range(times.values)
    return times


def column_times(
    column: pa.Array, unit: str | None = None, time_format: str | None = None, timezone: str | None = None
) -> Times:
    """Read a column of any type. A null is UNREADABLE, and so is a value of a type that holds no time."""
    kind, present = column.type, column.drop_null()
    rows = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
    times = Times(np.full(len(column), UNREADABLE), set())
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        values = _ticks_as_milliseconds(present)
        times.values[rows] = (
            values if getattr(kind, "tz", None) else _from_local(values, zone_named(timezone))
        )
    elif pa.types.is_integer(kind) and reads_numbers(time_format) and (present.to_numpy() >= 0).all():
        numbers = present.to_numpy().astype(np.uint64)
        _scale(numbers, np.zeros_like(numbers), rows, unit, times)
    elif kind in (pa.string(), _TEXT) or any(test(kind) for test in _NUMBER_TYPES):
        return parse_times(column.cast(_TEXT).fill_null(""), unit, time_format, timezone)
    _drop_out_of_range(times.values)
    return times


def _ticks_as_milliseconds(column: pa.Array) -> NDArray[np.int64]:
    if column.type == pa.date32():
        return column.view(pa.int32()).to_numpy().astype(np.int64) * DAY
    ticks, unit = column.view(pa.int64()).to_numpy(), TIME_UNITS.index(getattr(column.type, "unit", "ms"))
    return ticks // 1000 ** (unit - 1) if unit else np.clip(ticks, EARLIEST, LATEST) * 1000


def _drop_out_of_range(values: NDArray[np.int64]) -> None:
    values[(values < EARLIEST) | (values >= LATEST)] = UNREADABLE


def _from_local(local: NDArray[np.int64], zone: tzinfo) -> NDArray[np.int64]:
    if zone is UTC:
        return local
    offsets = offsets_at(np.clip(local, EARLIEST, LATEST), zone)
    unclear = np.isnan(offsets) | (local < EARLIEST) | (local >= LATEST)
    return np.where(unclear, UNREADABLE, local - np.nan_to_num(offsets).astype(np.int64))


def _read_integers(unit: str | None, texts: pa.Array, rows: NDArray[np.intp], times: Times) -> None:
    plain = pc.and_(pc.ascii_is_decimal(texts), pc.less_equal(pc.binary_length(texts), 19))
    numbers = texts.filter(plain).cast(pa.uint64()).to_numpy()
    _scale(numbers, np.zeros_like(numbers), rows[plain.to_numpy(zero_copy_only=False)], unit, times)


def _read_decimals(unit: str | None, texts: pa.Array, rows: NDArray[np.intp], times: Times) -> None:
    parts = pc.extract_regex(texts, r"^(?P<whole>[0-9]{1,19})\.(?P<part>[0-9]{1,3})[0-9]{0,27}$")
    whole, part = parts.drop_null().flatten()
    thousandths = pc.utf8_rpad(part, 3, "0").cast(pa.uint64()).to_numpy()
    matched = rows[parts.is_valid().to_numpy(zero_copy_only=False)]
    _scale(whole.cast(pa.uint64()).to_numpy(), thousandths, matched, unit, times)


def _scale(
    whole: NDArray[np.uint64],
    thousandths: NDArray[np.uint64],
    rows: NDArray[np.intp],
    unit: str | None,
    times: Times,
) -> None:
    if unit is None:
        units = np.searchsorted(np.array(_UNIT_LIMITS, np.uint64), whole, side="right")
    else:
        units = np.full(len(whole), TIME_UNITS.index(unit))
    for index in np.flatnonzero(np.bincount(units)).tolist():
        chosen = units == index
        if index == 0:
            values = np.minimum(whole[chosen], np.uint64(LATEST)) * np.uint64(1000) + thousandths[chosen]
        else:
            values = whole[chosen] // np.uint64(1000 ** (index - 1))
        times.values[rows[chosen]] = np.minimum(values, np.uint64(LATEST))
        if unit is None:
            times.units.add(TIME_UNITS[index])


def _read_iso(zone: tzinfo, texts: pa.Array, rows: NDArray[np.intp], times: Times) -> None:
    """Arrow's own parser is several times as fast as a pattern's groups."""
    for pattern, stated in ((f"^{_DATE}({_CLOCK})?$", None), (f"^{_DATE}{_CLOCK}(Z|{OFFSET})$", "UTC")):
        matched = pc.match_substring_regex(texts, pattern)
        try:
            microseconds = texts.filter(matched).cast(pa.timestamp("us", stated)).cast(pa.int64())
        except pa.ArrowInvalid:
            continue  # one such as 30 February fails the whole cast
        values = microseconds.to_numpy() // 1000
        times.values[rows[matched.to_numpy(zero_copy_only=False)]] = (
            values if stated else _from_local(values, zone)
        )
        if matched.false_count == 0:
            return


def _read_pattern(pattern: str, zone: tzinfo, texts: pa.Array, rows: NDArray[np.intp], times: Times) -> None:
    distinct = texts.dictionary_encode()
    groups = pc.extract_regex(distinct.dictionary, f"^{pattern}$")
    if groups.null_count < len(groups):
        values = np.full(len(groups), UNREADABLE)
        parts = dict(zip((field.name for field in groups.type), groups.drop_null().flatten(), strict=True))
        values[groups.is_valid().to_numpy(zero_copy_only=False)] = _moments(parts, zone)
        times.values[rows] = values[distinct.indices.to_numpy()]


def _moments(parts: dict[str, pa.Array], zone: tzinfo) -> NDArray[np.int64]:
    """`_moment` for columns, in which a part that is left out is empty."""
    count = len(next(iter(parts.values())))

    def part(letter: str, absent: int = 0, read: Callable[[str], int] = int) -> NDArray[np.int64]:
        if letter not in parts:
            return np.full(count, absent)
        distinct = parts[letter].dictionary_encode()
        values = [read(text) if text else absent for text in distinct.dictionary.to_pylist()]
        return np.array(values)[distinct.indices.to_numpy()]

    def first_day(months: NDArray[np.int64]) -> NDArray[np.int64]:
        return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)

    if "f" in parts:
        parts["f"] = pc.utf8_slice_codeunits(pc.utf8_rpad(parts["f"], 3, "0"), 0, 3)
    year = part("Y") if "Y" in parts else 1969 + (part("y") - 69) % 100
    month = part("b", read=lambda name: MONTHS.get(name.lower(), 0)) if "b" in parts else part("m", 1)
    day, months = part("j" if "j" in parts else "d"), 12 * (year - 1970) + month - 1
    hour, minute, second, half = part("H"), part("M"), part("S"), part("p", -1, lambda p: int(p in "Pp"))
    start, stop = first_day(months), first_day(months + (12 if "j" in parts else 1))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= stop - start) & (minute < 60) & (second < 60)
    valid &= np.where(half < 0, hour < 24, (hour >= 1) & (hour <= 12))
    hour = np.where(half < 0, hour, hour % 12 + 12 * half)
    local = (start + day - 1) * DAY + ((hour * 60 + minute) * 60 + second) * 1000 + part("f")
    values = local - 60_000 * part("z", read=offset_minutes)
    unzoned = part("z", 1, lambda _: 0) == 1
    values[unzoned] = _from_local(local[unzoned], zone)
    return np.where(valid & (local >= EARLIEST) & (local < LATEST), values, UNREADABLE)


def _read_other_numbers(unit: str | None, texts: pa.Array, rows: NDArray[np.intp], times: Times) -> None:
    matched = pc.match_substring_regex(texts, f"^{_NUMBER.pattern}$")
    distinct = texts.filter(matched).dictionary_encode()
    parsed = [parse_time(text, unit) for text in distinct.dictionary.to_pylist()]
    values = np.array([value for value, _ in parsed], np.int64)
    times.values[rows[matched.to_numpy(zero_copy_only=False)]] = values[distinct.indices.to_numpy()]
    times.units.update(guessed for _, guessed in parsed if guessed)
