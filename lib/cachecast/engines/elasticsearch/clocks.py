"""Find the times in a request's compact JSON, where every number is quoted."""

import re
from contextlib import suppress
from datetime import UTC, datetime

_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "H": 3600, "d": 86_400, "w": 604_800}
_UNITS |= {"M": 2_629_800, "q": 7_889_400, "y": 31_557_600}
_MATH = r"now(?:[-+/]\d*[yMwdhHms])"
_BOUND = r'"(?:from|to|[gl]te?|origin|min|max|missing)":'
_NOW = re.compile(
    rf'(?:{_BOUND}|"value":)"{_MATH}*"|"{_MATH}+"'
    # A query_string names a date field, or a query of all fields tries its text on each date field.
    rf'|"query":"(?:[^"\\]|\\.)*?(?:[:<>=\[{{] ?\(?|TO )(?:\\")?{_MATH}*(?![^\s\]}})"\\])'
    r'|"query":"now[^"]*",(?:"fields":\[\]|"default_field":"\*")'
    r'|"(?:gauss|exp|linear)":\{"[^"]+":\{(?![^}]*"origin")'
)
_TIME = re.compile(rf'({_BOUND})"(1\d{{9}}(?:\d{{3}})?|\d{{4}}-\d\d-\d\d[T ]?[-+:.\dZ]*)"')
_SECONDS = re.compile(r"(?<=\d\d:\d\d):\d\d(?:\.\d+)?")


def uses_now(text: str) -> bool:
    """Say whether the shard reads its clock for this request. A decay function with no origin starts now."""
    return ("now" in text or '"scale"' in text) and bool(_NOW.search(text))


def times_in(text: str) -> list[float]:
    """Return the dates that bound a range or a histogram, in seconds since 1970."""
    found = []
    for _, time in _TIME.findall(text):
        with suppress(ValueError):
            moment = None if time.isdecimal() else datetime.fromisoformat(time).replace(tzinfo=UTC)
            found.append(moment.timestamp() if moment else float(time[:10]))
    return found


def to_the_minute(text: str) -> str:
    """Return the request as it would be if the client rounded its dates down to the minute."""

    def rounded(found: re.Match[str]) -> str:
        time = found[2]
        return f'{found[1]}"{int(time[:10]) // 60 if time.isdecimal() else _SECONDS.sub("", time)}"'

    return _TIME.sub(rounded, text)


def finest_clock(text: str) -> str | None:
    """Name the field or the option, such as extended_bounds, with a date that is not a whole minute."""
    for found in _TIME.finditer(text):
        # The last second of a minute ends a rounded period.
        if any(0 < second % 60 < 59 for second in times_in(found[0])):
            return text[: found.start()].rpartition('":{')[0].rpartition('"')[2][:60]
    return None


def rounding_of_now(text: str) -> float:
    """Return the seconds for which a request's date math gives the same dates, and at least a minute."""
    steps = [_UNITS[math[-1]] if math[-2] == "/" else 60 for math in re.findall(rf"\b{_MATH}*", text)]
    return max(60, min(steps, default=60))


def interval_seconds(interval: str) -> float:
    """Read the interval of a date_histogram, such as 30m or month."""
    count, unit = re.findall(r"(\d{0,15})(.*)", interval.replace("month", "M"))[0]
    return max(1, int(count or 1)) * _UNITS.get(unit, _UNITS.get(unit[:1], 86_400))
