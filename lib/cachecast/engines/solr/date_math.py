"""Solr's date math. Keys hold the instant that NOW stood for, and not its name."""

import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Any

from dateutil.relativedelta import relativedelta

UNROUNDED = "\0"
"""This marks a text whose value also depends on the millisecond of the request."""

_UNITS = ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND", "MILLI")
_STEP = re.compile(rf"(/|[+-]\d{{1,6}})(DATE|{'|'.join(_UNITS)})(?:SECOND)?S?")
_DATE = re.compile(rf"(NOW|\d{{4}}-\d\d-\d\dT[\d:.]+Z)((?:{_STEP.pattern})*)")
_NOW = re.compile(rf'((?:[\[{{(,:="]|\bTO )\s*)(NOW(?:{_STEP.pattern})*)(?!\w)')
_STARTS: dict[str, Any] = {"month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}


def instant(text: str, seconds: float, zone: tzinfo = UTC) -> datetime | None:
    """Return the time that a date with any date math stands for, or None if the text is no such date."""
    if not (found := _DATE.fullmatch(text)):
        return None
    try:
        start = (
            datetime.fromtimestamp(seconds, zone) if found[1] == "NOW" else datetime.fromisoformat(found[1])
        )
        return after(start.astimezone(zone), found[2])
    except (ValueError, OverflowError):  # Solr allows years after 9999, and Python does not.
        return None


def is_unrounded(date: str) -> bool:
    return date.startswith("NOW") and "/" not in date and bool(_DATE.fullmatch(date))


def date_form(text: str, seconds: float, zone: tzinfo = UTC) -> str | None:
    """Return a text that is equal for equal dates, or None if this is no date."""
    if is_unrounded(text):
        return text + UNROUNDED
    return str(time.timestamp()) if (time := instant(text, seconds, zone)) else None


def resolved(text: str, seconds: float, zone: tzinfo = UTC) -> str:
    """Put the form of each NOW into a function, or into a query that is not parsed. `ms()` is NOW too."""
    text = text.replace(UNROUNDED, "").replace("ms()", "ms(NOW)")
    if "NOW" not in text:
        return text
    return _NOW.sub(lambda found: found[1] + (date_form(found[2], seconds, zone) or found[2]), text)


def after(time: datetime, steps: str) -> datetime:
    for operation, unit in _STEP.findall(steps):
        unit = unit.replace("DATE", "DAY")
        if operation == "/":
            time = time.replace(**dict(list(_STARTS.items())[_UNITS.index(unit) :]))
        else:
            time += _span(int(operation), unit)
    return time


@lru_cache(maxsize=256)
def _span(count: int, unit: str) -> relativedelta:
    if unit == "MILLI":
        return relativedelta(microseconds=1000 * count)
    return relativedelta(**{f"{unit.lower()}s": count})
