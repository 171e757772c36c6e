"""Parses one time that is written as text.

dateutil reads only the dates that name their month. On a whole time, it would reverse the sign of `GMT-0700`,
ignore `EDT`, and refuse the times of access logs and of Go.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from dateutil import parser

NUMERIC_DATE = re.compile(r"(?<![\d:])(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})(?![\d:])")
CLOCK_ONLY = r"^\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AaPp][Mm])?\s*(Z|[+-]\d\d:?\d\d)?$"

# These abbreviations have one common meaning. The tz database has no such list: its PST is also Manila.
_ZONES = {
    name: hours
    for hours, names in {
        -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "mdt", -5: "est cdt", -4: "edt", -3: "brt",
        0: "z utc gmt wet", 1: "cet bst west", 2: "cest eet sast", 3: "eest msk", 8: "hkt sgt awst",
        9: "jst kst", 10: "aest", 11: "aedt", 12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?!\d)"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*"
    rf"(?:(?P<zone>{'|'.join(_ZONES)})\b)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?!\d))?"
    # After an offset, programs name the zone too: Go as a word, Java in brackets, JavaScript in parentheses.
    r"(?(sign)(?:\s*(?:[a-z]{2,5}|[+-]\d{2,4}|\(.*\)|\[.*\])(?: m=[+-][\d.]+)?$)?|(?(zone)(?:\[.*\]$)?))"
)
_MAX_LENGTH = 120


def parse_time(text: str, order: str, zone: str = "UTC") -> datetime | None:
    """Returns the time, with a zone only if the text names one. `order` decides a date such as 01/02/26. An
    abbreviation that several zones share, such as IST, is understood only as that of `zone`."""
    if len(text) > _MAX_LENGTH:
        return None
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    text = " ".join(word for word in text.lower().split() if word not in _ambiguous_abbreviations(zone))
    clock = _CLOCK.search(text)
    rest = f"{text[: clock.start()].removesuffix('t')} {text[clock.end() :]}" if clock else text
    day = _parse_date(rest.strip(" ,:@[]-"), order)
    try:
        return datetime.combine(day, _time_of(clock) if clock else time()) if day else None
    except ValueError:
        return None


@lru_cache
def _ambiguous_abbreviations(zone: str) -> frozenset[str]:
    names = (datetime(2025, month, 1, tzinfo=ZoneInfo(zone)).tzname() or "" for month in (1, 7))
    return frozenset(name.lower() for name in names if name.isalpha()) - _ZONES.keys()


def _time_of(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(clock["minute"]), int(clock["second"] or 0), microsecond, _zone_of(clock))


def _zone_of(clock: re.Match[str]) -> tzinfo | None:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        return timezone(offset if clock["sign"] == "+" else -offset)
    return timezone(timedelta(hours=_ZONES[clock["zone"]])) if clock["zone"] else None


@lru_cache(maxsize=4096)
def _parse_date(text: str, order: str) -> date | None:
    try:
        if numeric := NUMERIC_DATE.fullmatch(text.rstrip(".")):
            order = "ymd" if len(numeric[1]) > 2 else order
            fields = dict(zip(order, map(int, numeric.group(1, 3, 4)), strict=True))
            century = 0 if fields["y"] > 99 else 1900 if fields["y"] > 69 else 2000
            return date(century + fields["y"], fields["m"], fields["d"])
        if re.fullmatch(r"\d{8}", text):
            return date.fromisoformat(text)
        return _parse_named_month(text)
    except (ValueError, OverflowError):
        return None


def _parse_named_month(text: str) -> date | None:
    """Asks dateutil twice with different defaults, because it fills in whatever a date lacks."""
    if not re.search(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", text) or ":" in text:
        return None
    defaults = (datetime(2001, 1, 1, tzinfo=UTC), datetime(2002, 2, 2, tzinfo=UTC))
    first, second = (
        parser.parse(text, default=default, dayfirst=True, ignoretz=True).date() for default in defaults
    )
    return first if first == second else None
