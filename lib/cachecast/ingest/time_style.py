"""Works out how a file writes its times, from as many of them as it takes."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.errors import InputError
from cachecast.ingest.layout import Batch, Layout
from cachecast.ingest.settings import Logs
from cachecast.ingest.time_parsing import CLOCK_ONLY, NUMERIC_DATE
from cachecast.ingest.times import DIGITS, SERIAL_DAYS, TimeStyle, parse_digits, with_days
from cachecast.ingest.values import filled_text

ASSUMED_DAY = "2000-01-01"
_DAY_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?(0[1-9]|[12]\d|3[01])(?!\d)")
_SAMPLE_VALUES = 200


def with_time_style(layout: Layout, batches: Iterable[Batch], file: str, settings: Logs) -> Layout:
    """Sets the layout's `times`. It reads past the first batch only while day and month are ambiguous."""
    style = TimeStyle(settings.timezone)
    texts = _distinct_texts(layout, batches, style)
    first = next(texts, [])
    head = first[:_SAMPLE_VALUES]
    style = replace(
        style,
        numbers=_kind_of_number(head, layout),
        order=settings.date_order or _date_order(chain([first], texts), file),
    )
    if sum(bool(re.match(CLOCK_ONLY, text)) for text in head) * 2 <= len(head):
        return replace(layout, times=style)

    day = day_in_name(file) or str(settings.date or ASSUMED_DAY)
    note = (
        f"The log gives times of day but no date, so {ASSUMED_DAY} is assumed. Set logs.date to the real one."
    )
    notes = (*layout.notes, note) if day == ASSUMED_DAY else layout.notes
    return replace(layout, times=replace(style, day=day), notes=notes)


def day_in_name(file: str) -> str | None:
    named = _DAY_IN_NAME.findall(file)
    return "-".join(named[-1]) if named else None


def _distinct_texts(layout: Layout, batches: Iterable[Batch], style: TimeStyle) -> Iterator[list[str]]:
    """Yields the distinct times of each batch that has any, as text."""
    for batch in batches:
        values = batch[layout.columns.get("timestamp") or ""]
        if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
            return
        texts = with_days(filled_text(values), style, batch.get(layout.columns.get("date") or "\0"))
        if distinct := pc.unique(texts.drop_null()).to_pylist():
            yield distinct


def _kind_of_number(texts: Sequence[str], layout: Layout) -> str:
    numbers = [text for text in texts if re.fullmatch(r"\d{1,19}([.,]\d+)?", text)]
    if len(numbers) * 2 <= len(texts):
        return "epoch"
    for digits in DIGITS:
        if sum(1 for text in numbers if parse_digits(text, digits)) > 0.9 * len(numbers):
            return digits
    days = [float(text.replace(",", ".")) for text in numbers]
    is_serial = layout.reader is not None and all(SERIAL_DAYS[0] <= day < SERIAL_DAYS[1] for day in days)
    return "spreadsheet" if is_serial else "epoch"


def _date_order(batches: Iterable[list[str]], file: str) -> str:
    example = None
    for texts in batches:
        dates = {
            found[0]: found
            for text in texts
            if (found := NUMERIC_DATE.search(text[:80])) and len(found[1]) < 3
        }
        if not dates and example is None:
            return "dmy"  # No date here depends on the order.
        firsts, seconds, thirds = ({int(found[group]) for found in dates.values()} for group in (1, 3, 4))
        example = next(
            (text for text, found in dates.items() if int(found[1]) != int(found[3])), example or ""
        )
        day_first, month_first = max(firsts, default=0) > 12, max(seconds, default=0) > 12
        year_first = max(thirds, default=99) <= 31 and len(thirds) > len(firsts)
        if year_first or (day_first and month_first):
            example = min(dates)
            break
        if month_first:
            return "mdy"
        if day_first or all(found[2] == "." for found in dates.values()):  # Dots are day-first everywhere.
            return "dmy"
    if not example:
        return "dmy"
    raise InputError(
        f"In {file}, the order of day and month is ambiguous in dates such as {example}. "
        "Set logs.date_order to dmy, mdy or ymd."
    )
