import io
import re
import time
from types import SimpleNamespace

import pytest
from rich.console import Console

from cachecast.cli import display
from cachecast.pipeline import forecast
from cachecast.pipeline.forecast import Forecast
from cachecast.pipeline.graph import STAGES
from cachecast.storage.records import StageRecord


def test_every_stage_after_ingest_has_a_usual_time():
    assert forecast._SECONDS.keys() == STAGES.keys() - {"ingest"}


def test_the_usual_times_are_those_of_the_manual(pytestconfig):
    section = (pytestconfig.rootpath / "docs/figures.md").read_text().split("## Time and memory")[1]
    measured = dict(re.findall(r"^\| `(\w+)` \| (\d+) \|", section, re.MULTILINE))
    for stage in forecast._SECONDS:
        assert Forecast().seconds([stage], 3_600_000) == pytest.approx(int(measured[stage])), stage


def test_the_forecast_grows_with_the_log_and_learns_the_pace():
    usual = Forecast().seconds(["score"], 36_000_000)
    assert Forecast().seconds(["score"], 360_000_000) == pytest.approx(10 * usual)
    slow = Forecast(["score", "learned"])
    slow.finish("score", 3 * usual, 36_000_000)
    assert slow.due == ["learned"]
    assert 2.5 < slow.seconds(["score"], 36_000_000) / usual < 3


@pytest.mark.parametrize("is_terminal", [False, True])
@pytest.mark.parametrize(
    ("stage", "expected"), [("ingest", "left in this step"), ("features", "min left, then ")]
)
def test_a_long_stage_shows_its_tasks_and_the_time_left(monkeypatch, is_terminal, stage, expected):
    for name in ("_TICK_SECONDS", "_QUIET_SECONDS", "_LINE_SECONDS"):
        monkeypatch.setattr(display, name, 0.01)
    screen, done = io.StringIO(), iter(range(900))
    shown = display.Display(Console(file=screen, force_terminal=is_terminal, width=120))

    def run(_):
        deadline = time.monotonic() + 20
        while expected not in screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        return True

    record = StageRecord(seconds=2.5, summary={"searches": 36_000_000})
    runtimes = SimpleNamespace(current=SimpleNamespace(tasks_done=lambda: (next(done), 900)))
    shown.expect(list(STAGES.values()))
    shown.run(
        SimpleNamespace(run=run, runtimes=runtimes, records={"ingest": record, stage: record}), STAGES[stage]
    )
    assert expected in screen.getvalue()
    assert " of 900 tasks" in screen.getvalue()
    assert "2.5 s" in screen.getvalue().splitlines()[-1]
