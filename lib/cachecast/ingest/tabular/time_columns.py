"""Tells a column of times from one of durations."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from cachecast.ingest.tabular.contents import NUMBER, FirstRows, Values, filled, is_mostly
from cachecast.ingest.tabular.names import USUAL_NAMES, match_tiers
from cachecast.ingest.time_parsing import CLOCK_ONLY, parse_time
from cachecast.ingest.times import DIGITS, SERIAL_DAYS, SPREADSHEET_EPOCH, parse_digits

_DAY = 86_400
_SINCE_1990 = (631_152_000, 4_102_444_800)
_DURATION = re.compile(r"[\d.,]+ ?([mnuµ]?s|secs?|seconds|millis|micros|min)|PT[\d.HMS]+", re.IGNORECASE)
_CLOCK = re.compile(CLOCK_ONLY)
_SAMPLE_VALUES = 30

_Kind = Literal["moment", "day", "clock", "counter", "duration", "empty", "unknown"]


def rough_seconds(value: str | None) -> float | None:
    """Returns seconds for comparing one column's values. The zone or the date order may be wrong."""
    text = (value or "").strip()
    if not re.fullmatch(r"\d{1,19}([.,]\d+)?", text):
        text = f"2000-01-01 {text}" if _CLOCK.match(text) else text
        moment = parse_time(text, "dmy") or parse_time(text, "mdy")
        return _seconds(moment) if moment and 1970 <= moment.year < 2200 else None
    if moment := next(filter(None, (parse_digits(text, digits) for digits in DIGITS)), None):
        return _seconds(moment)
    number = float(text.replace(",", "."))
    if SERIAL_DAYS[0] <= number < SERIAL_DAYS[1]:
        return round((number - SPREADSHEET_EPOCH) * _DAY)
    in_units = (number / 1000**power for power in range(4))
    return next((seconds for seconds in in_units if _SINCE_1990[0] <= seconds < _SINCE_1990[1]), None)


def _seconds(moment: datetime) -> float:
    of_day = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    return _DAY * moment.toordinal() + of_day


def usual_times(table: FirstRows) -> list[str]:
    """Returns the columns that could be the time. One whose values cannot be read stays among them, so that
    the run reports it and does not fall back on a worse one."""
    tiers = list(match_tiers(USUAL_NAMES["timestamp"], table))
    kinds = {name: _kind(table[name]) for tier in tiers for name in tier}
    fitting = {"moment", "day", "unknown"}
    if "day" in kinds.values() or "moment" not in kinds.values():
        fitting.add("clock")
    for wanted in (fitting, {"counter", "empty"}):
        for tier in tiers:
            if matches := [name for name in tier if kinds[name] in wanted]:
                return matches[:1] if _agree([table[name] for name in matches]) else matches
        # Numbers are left out, since an id may look like an epoch.
        texts = (name for name in table if not is_mostly(NUMBER, table[name]))
        if len(unnamed := [name for name in texts if _kind(table[name]) == "moment"]) == 1:
            return unnamed
    return []


def _kind(values: Values) -> _Kind:
    texts = list(dict.fromkeys(filled(values)))[:_SAMPLE_VALUES]
    if not texts:
        return "empty"
    if is_mostly(_CLOCK, texts):
        return "clock"
    seconds = [each for each in map(rough_seconds, texts) if each is not None]
    if len(seconds) * 2 >= len(texts):
        return "moment" if any(each % _DAY for each in seconds) else "day"
    if is_mostly(NUMBER, texts):
        numbers = [float(text) for text in filled(values) if re.fullmatch(r"\d+(\.\d+)?", text)]
        return "counter" if numbers == sorted(numbers) else "duration"
    return "duration" if is_mostly(_DURATION, texts) else "unknown"


def _agree(columns: Sequence[Values]) -> bool:
    """Tells whether the columns hold the same times, as servers often log one time in two formats."""
    rows = zip(*(map(rough_seconds, values[:_SAMPLE_VALUES]) for values in columns), strict=True)
    known = [[each for each in row if each is not None] for row in rows]
    whole = [row for row in known if len(row) == len(columns)]
    return (bool(whole) or not any(columns)) and all(max(row) - min(row) < 1 for row in whole)
