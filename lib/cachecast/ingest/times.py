"""Reads a column of times as microseconds since 1970, with null for a value that is no time."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.ingest.time_parsing import CLOCK_ONLY, parse_time
from cachecast.ingest.values import as_amount, filled_text

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_LATEST = (datetime(2200, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND
_PER_MICROSECOND = {"s": (1_000_000, 1), "ms": (1_000, 1), "us": (1, 1), "ns": (1, 1_000)}
SPREADSHEET_EPOCH = 25_569  # This is a spreadsheet's serial number for 1 January 1970.
SERIAL_DAYS = (32_874, 62_094)  # These are 1990 and 2070 in a spreadsheet.

DIGITS = {
    "YYYYMMDDhhmmss": r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)",
    "YYMMDDhhmmss": r"(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)",
    "YYYYMMDDhhmm": r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)()",
    "YYYYMMDDhh": r"(\d{4})(\d\d)(\d\d)(\d\d)()()",
    "YYYYMMDD": r"(\d{4})(\d\d)(\d\d)()()()",
}


@dataclass(frozen=True)
class TimeStyle:
    timezone: str = "UTC"
    """Times that name no zone are in this one."""
    numbers: str = "epoch"
    """A bare number is read as `epoch`, as `spreadsheet`, or by one of the patterns in `DIGITS`."""
    order: str = "dmy"
    day: str | None = None
    """A log that gives only times of day has this date."""


def read_times(values: pa.Array, style: TimeStyle, days: pa.Array | None = None) -> pa.Array:
    """Reads a column of any type. `days` is the date column that goes with times of day."""
    is_number = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("s"))
    if pa.types.is_timestamp(values.type):
        times, over = _PER_MICROSECOND[values.type.unit]
        micros = pc.divide(pc.multiply(values.cast(pa.int64()), times), over)
        return _in_range(micros) if values.type.tz else _localize(_in_range(micros), style)
    if is_number and style.numbers == "epoch":
        return _in_range(_from_epoch(values))
    return _from_text(with_days(filled_text(values), style, days), style)


def with_days(texts: pa.Array, style: TimeStyle, days: pa.Array | None) -> pa.Array:
    """Puts the date before each value that is only a time of day."""
    if days is None and style.day is None:
        return texts
    day = style.day if days is None else pc.replace_substring_regex(filled_text(days), r"[ T]00:00:00.*", "")
    return pc.if_else(
        pc.match_substring_regex(texts, CLOCK_ONLY), pc.binary_join_element_wise(day, texts, " "), texts
    )


def _from_text(texts: pa.Array, style: TimeStyle) -> pa.Array:
    if style.numbers in DIGITS:
        texts = pc.replace_substring_regex(texts, f"^{DIGITS[style.numbers]}$", _iso_template(style.numbers))
    is_number = pc.match_substring_regex(texts, r"^\d+([.,]\d+)?$")
    formatted = _from_formatted(pc.if_else(is_number, None, texts), style)
    if style.numbers in DIGITS or not pc.any(is_number).as_py():
        return formatted
    numbers = as_amount(pc.replace_substring(pc.if_else(is_number, texts, None), ",", "."))
    if style.numbers == "epoch":
        return pc.coalesce(formatted, _in_range(_from_epoch(numbers)))
    seconds = pc.round(pc.multiply(pc.subtract(numbers, SPREADSHEET_EPOCH), 86_400.0))
    return pc.coalesce(formatted, _localize(_in_range(pc.multiply(seconds, 1e6)).cast(pa.int64()), style))


def _iso_template(digits: str) -> str:
    clock = [rf"\{4 + place}" if unit in digits else "00" for place, unit in enumerate(("hh", "mm", "ss"))]
    return r"\1-\2-\3 " + ":".join(clock)


def _from_formatted(texts: pa.Array, style: TimeStyle) -> pa.Array:
    for zone in (None, "UTC"):
        try:  # Arrow casts the column if every value is ISO 8601, and all or none name a zone.
            return read_times(texts.cast(pa.timestamp("us", zone)), style)
        except pa.ArrowInvalid:
            continue
    distinct = texts.dictionary_encode()
    order = "ymd" if style.numbers in DIGITS else style.order
    moments = [parse_time(text, order, style.timezone) for text in distinct.dictionary.to_pylist()]
    since = [
        None if at is None else (at.replace(tzinfo=at.tzinfo or UTC) - _EPOCH) // _MICROSECOND
        for at in moments
    ]
    micros = _in_range(pa.array(since, pa.int64()))
    has_zone = pa.array([bool(at and at.tzinfo) for at in moments], pa.bool_())
    return pc.if_else(has_zone, micros, _localize(micros, style)).take(distinct.indices)


def _from_epoch(values: pa.Array) -> pa.Array:
    """Takes each number's unit from its size. From 1973 to 2200, the four units do not overlap."""
    numbers = values.fill_null(0).to_numpy()
    known = values.is_valid().to_numpy(zero_copy_only=False) & (numbers >= 0) & (numbers < 9e18)
    numbers = np.where(known, numbers, 0).astype(np.float64 if numbers.dtype.kind == "f" else np.int64)
    units = [numbers < 1e11, numbers < 1e14, numbers < 1e17]
    micros = np.select(units, [numbers * 1_000_000, numbers * 1_000, numbers], numbers // 1_000)
    return pa.array(np.round(micros).astype(np.int64), mask=~known)


def _localize(micros: pa.Array, style: TimeStyle) -> pa.Array:
    """Converts local times to UTC. An hour that the clocks repeat is taken as its first occurrence."""
    if style.timezone == "UTC":
        return micros
    local = micros.cast(pa.timestamp("us"))
    zoned = pc.assume_timezone(local, style.timezone, ambiguous="earliest", nonexistent="latest")
    return zoned.cast(pa.int64())


def _in_range(micros: pa.Array) -> pa.Array:
    return pc.if_else(pc.and_(pc.greater_equal(micros, 0), pc.less(micros, _LATEST)), micros, None)


def parse_digits(text: str, digits: str) -> datetime | None:
    """Reads a number by one of the patterns in `DIGITS`, if that gives a time between 1990 and 2069."""
    found = re.fullmatch(DIGITS[digits], text)
    moment = parse_time(found.expand(_iso_template(digits)), "ymd") if found else None
    return moment if moment and 1990 <= moment.year < 2070 else None
