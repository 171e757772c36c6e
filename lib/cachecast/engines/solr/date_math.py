"""Solr's date math. Keys hold the instant that NOW stood for, and not its name."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any

from dateutil.relativedelta import relativedelta

_UNITS = ("YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND", "MILLI")
_STEP = re.compile(rf"(/|[+-]\d{{1,6}})(DATE|{'|'.join(_UNITS)})(?:SECOND)?S?")
_NOW = re.compile(rf'((?:[\[{{(,:="]|\bTO )\s*)NOW((?:{_STEP.pattern})*)(?!\w)')
_STARTS: dict[str, Any] = {"month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}


def resolved(text: str, seconds: float, zone: tzinfo = UTC) -> tuple[str, bool]:
    """Return the text with each rounded NOW as its instant, and whether any NOW is left unrounded."""
    if "NOW" not in text:
        return text, False

    def instant(found: re.Match[str]) -> str:
        if "/" not in found[2]:
            return found[0]
        try:
            return f"{found[1]}{_evaluated(found[2], datetime.fromtimestamp(seconds, zone)).timestamp()}"
        except (ValueError, OverflowError):  # Solr allows years after 9999, and Python does not.
            return f"{found[1]}{found[2]}"

    text = _NOW.sub(instant, text)
    return text, _NOW.search(text) is not None


def _evaluated(steps: str, time: datetime) -> datetime:
    for operation, unit in _STEP.findall(steps):
        unit = unit.replace("DATE", "DAY")
        if operation == "/":
            time = time.replace(**dict(list(_STARTS.items())[_UNITS.index(unit) :]))
        elif unit == "MILLI":
            time += relativedelta(microseconds=1000 * int(operation))
        else:
            time += relativedelta(**{f"{unit.lower()}s": int(operation)})
    return time
