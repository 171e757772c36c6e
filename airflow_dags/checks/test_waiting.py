import os
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from airflow.sdk import Variable

from cachecast_tasks.compat import AirflowFailException
from cachecast_tasks.waiting import has_log, with_logs
from cachecast_tasks.window import Window, day_of_run


@pytest.mark.parametrize("scheme", ["", "file://"])
def test_a_log_has_come_once_ingest_would_find_a_file(tmp_path, scheme):
    (tmp_path / "day[1]/_temporary").mkdir(parents=True)
    (tmp_path / "day[1]/_temporary/part-0").touch()
    patterns = [f"{scheme}{tmp_path}/{name}" for name in ("day[1]", "day*", "*/*.gz", "day[1]/_SUCCESS")]
    assert list(map(has_log, patterns)) == [False] * 4
    (tmp_path / "day[1]/a.gz").touch()
    assert list(map(has_log, patterns)) == [True, True, True, False]
    (tmp_path / "day[1]/_SUCCESS").touch()
    assert has_log(patterns[-1])


def test_a_link_to_a_log_counts_and_a_broken_one_does_not(tmp_path):
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/today").symlink_to(tmp_path / "real")
    assert not has_log(f"{tmp_path}/logs")
    (tmp_path / "real").touch()
    assert has_log(f"{tmp_path}/logs")


def test_a_window_names_each_path_once():
    window = Window.ending(date(2026, 3, 2), "3")
    assert window.paths("logs/%Y-%m") == ["logs/2026-02", "logs/2026-03"]
    assert window.settings == ["logs.since=2026-02-28", "logs.until=2026-03-03"]


@pytest.mark.parametrize("days", ["0", "-1", "a week", ""])
def test_a_window_needs_a_number_of_days(days):
    with pytest.raises(AirflowFailException, match="cachecast_window_days"):
        Window.ending(date(2026, 3, 2), days)


def test_a_run_takes_its_own_day_or_the_last_that_is_over():
    tokyo, now = ZoneInfo("Asia/Tokyo"), datetime(2026, 3, 20, 16, tzinfo=UTC)
    assert day_of_run(datetime(2026, 3, 10, 15, tzinfo=UTC), now, tokyo) == date(2026, 3, 11)
    assert day_of_run(None, now, tokyo) == day_of_run(now, now, tokyo) == date(2026, 3, 20)


def test_spark_is_asked_about_a_file_system_that_only_it_can_read(tmp_path, monkeypatch):
    (tmp_path / "logs/monday").mkdir(parents=True)
    (tmp_path / "logs/monday/a.gz").touch()
    (tmp_path / "logs/tuesday/_temporary").mkdir(parents=True)
    mount = f"spark.hadoop.fs.viewfs.mounttable.company.link./logs: '{tmp_path.as_uri()}/logs'"
    (tmp_path / "settings.yaml").write_text(f"spark: {{conf: {{{mount}}}}}")
    monkeypatch.setenv("AIRFLOW_VAR_CACHECAST_CONFIG", f"{tmp_path}/settings.yaml")
    monkeypatch.setattr(Variable, "get", lambda name, default: os.environ.get(f"AIRFLOW_VAR_{name.upper()}"))
    patterns = [f"viewfs://company/logs/{name}" for name in ("monday", "tuesday", "wednesday", "*/*.gz")]
    assert with_logs(patterns) == [patterns[0], patterns[3]]
