"""An output folder that has been given three days, one at a time. The first day's file is gone."""

import json
from datetime import UTC, datetime, timedelta

from tests.running import run_stages

SETTINGS = (
    "studies=result",
    "result_cache.policies=[lru]",
    "result_cache.capacities=[5]",
    "logs.user_salt=a test salt",
)
FLAGS = [f"--set={setting}" for setting in SETTINGS]
INGEST = ("stage", "ingest", "--set=spark.use=never")
"""In place of a whole run, which takes ten times as long."""
SEARCHES_A_DAY = 120


def write_day(logs, day):
    start = datetime(2026, 3, 1 + day, tzinfo=UTC)
    rows = (
        f"{start + timedelta(minutes=10 * place):%F %T},u{place % 7},query {place * place % 23}\n"
        for place in range(SEARCHES_A_DAY)
    )
    logs.mkdir(exist_ok=True)
    (logs / f"day{day}.csv").write_text("time,user,query\n" + "".join(rows))


def three_days(home):
    for day in range(3):
        write_day(home / "logs", day)
        run_stages(None, home / "logs", home / "out", *SETTINGS, only=() if day == 2 else ["ingest"])
    (home / "logs/day0.csv").unlink()


def answer(command, out, query):
    status, output, errors = command("sql", "--out", out, "--format=json", query)
    assert status == 0, errors
    return json.loads(output)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
