import io
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.errors import InputError
from tests.ingest.reading import rows_in

MOMENT = datetime(2026, 3, 13, 18, 5, tzinfo=UTC)
NAIVE = [
    "2026-03-13 18:05:00",
    "2026-03-13T18:05",
    "2026/03/13 18:05:00.000",
    "13/03/2026 18:05",
    "13.3.26 18:05",
    "3/13/26 6:05 PM",
    "03-13-2026 06:05:00 p.m.",
    "3/13/2026, 6:05:00\u202fPM",
    "13-Mar-26 18:05",
    "March 13, 2026 at 6:05pm",
    "Mar 13, 2026 @ 18:05:00.000",
    "Fri Mar 13 18:05:00 2026",
    "20260313180500",
    "260313180500",
    "202603131805",
    "20260313 18:05:00",
    "46094.753472222",
]
ZONED = [
    "2026-03-13T18:05:00Z",
    "2026-03-13 19:05:00+01:00",
    "2026-03-13 18:05:00 UTC",
    "13/Mar/2026:13:05:00 -0500",
    "Fri, 13 Mar 2026 18:05:00 GMT",
    "2026-03-13 19:05:00 CET",
    "2026-03-13 19:05:00 +0100 CET",
    "2026-03-13 23:35:00.000000412 +0530 +0530 m=+0.000123",
    "Fri Mar 13 14:05:00 EDT 2026",
    "2026-03-13T19:05+01:00[Europe/Berlin]",
    "2026-03-13T18:05:00Z[UTC]",
    "Fri Mar 13 2026 11:05:00 GMT-0700 (Nordamerikanische Westküsten-Sommerzeit)",
    "1773425100",
    "1773425100000",
    "1773425100.0",
    "1773425100000000",
    "1773425100000000000",
]


def times(values, *overrides, header="time"):
    content = "\n".join([f"query;{header}", *(f"a;{value}" for value in values)])
    return [row["ts"] for row in rows_in(io.BytesIO(content.encode()), *overrides)]


@pytest.mark.parametrize("text", NAIVE + ZONED)
def test_spellings_and_the_zone_of_those_that_name_none(text):
    assert times([text]) == [MOMENT]
    assert times([text], "logs.timezone=Asia/Tokyo") == [MOMENT if text in ZONED else MOMENT.replace(hour=9)]


@pytest.mark.parametrize(
    "text", ["2026-02-30 10:00:00", "2026-03-13 25:00:00", "March 2026", "-5", "2026-03-13 18:05 IST"]
)
def test_what_is_no_time_is_not_guessed(text):
    assert times(["2026-03-13 18:05:00"] * 2 + [text]) == [MOMENT, MOMENT, None]


def test_an_abbreviation_that_zones_share_is_that_of_the_setting():
    assert times(["Fri Mar 13 23:35:00 IST 2026"], "logs.timezone=Asia/Kolkata") == [MOMENT]


def test_day_and_month_are_settled_by_any_row_however_late():
    assert times(["03/04/2026 00:00"] * 3000 + ["03/13/2026 00:00"])[0].month == 3
    assert times(["03/04/2026 00:00"] * 3000 + ["13/04/2026 00:00"])[0].month == 4


@pytest.mark.parametrize(
    "dates", [["03/04/2026", "04/04/2026"], ["13/04/2026", "04/14/2026"], ["26/03/11", "26/03/12"]]
)
def test_an_ambiguous_order_names_its_setting(dates):
    with pytest.raises(InputError, match=r"ambiguous.*logs\.date_order"):
        times(dates)


def test_the_setting_settles_it():
    assert times(["26/03/13 18:05"], "logs.date_order=ymd") == [MOMENT]


def test_date_and_time_in_two_columns():
    assert times(["13/03/2026;18:05:00"], header="Date;Time") == [MOMENT]


def test_parquet_times_with_no_zone_follow_the_setting_but_int96_does_not():
    for int96, hour in ((False, 9), (True, 18)):
        stream = io.BytesIO()
        table = pa.table({"q": ["a"], "ts": pa.array([MOMENT]).cast(pa.timestamp("ns"))})
        pq.write_table(table, stream, use_deprecated_int96_timestamps=int96, store_schema=False)
        stream.seek(0)
        assert rows_in(stream, "logs.timezone=Asia/Tokyo")[0]["ts"] == MOMENT.replace(hour=hour)
