import pytest
import yaml

from cachecast.config import CONF
from cachecast.config.group import in_entries
from cachecast.errors import InputError
from cachecast.pipeline.default_settings import default_yaml
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.settings import RunSettings


def test_default_yaml_holds_every_setting_at_its_default():
    text = (CONF / "default.yaml").read_text(encoding="utf-8")
    assert yaml.safe_load(text) == RunSettings().model_dump(mode="json"), "run `make defaults`"
    assert text == default_yaml(), "run `make defaults`"
    assert load_settings("default") == RunSettings()


@pytest.mark.parametrize("preset", [path.stem for path in CONF.glob("*.yaml") if path.stem != "default"])
def test_presets_load_by_name_and_change_something(preset):
    assert load_settings(preset) != RunSettings()


def test_overrides_merge_into_the_file_and_win(tmp_path):
    file = tmp_path / "mine.yaml"
    file.write_text("logs:\n  timezone: Asia/Tokyo\n  columns: {query: q}\nsplit.test_fraction: 0.5\n")
    settings = load_settings(str(file), ["logs.columns.timestamp=at", "split={test_fraction: 0.2}"])
    assert (settings.logs.timezone, settings.split.test_fraction) == ("Asia/Tokyo", 0.2)
    assert (settings.logs.columns.query, settings.logs.columns.timestamp) == ("q", "at")


def test_spark_properties_keep_their_dots():
    settings = load_settings(None, ["spark.conf.spark.executor.memory=8g", "spark.conf={spark.task.cpus: 2}"])
    assert settings.spark.conf == {"spark.executor.memory": "8g", "spark.task.cpus": 2}


@pytest.mark.parametrize(
    ("value", "entries"),
    [
        ('["1%", "4%", 500]', [500, 518, 2072]),
        ("4%", [2072]),
        ("500,2000", [500, 2000]),
        ("[518, 1%, 0]", [0, 518]),
        ("0.0001%", [1]),
    ],
)
def test_capacities_are_entries_or_shares(value, entries):
    given = load_settings(None, [f"result_cache.capacities={value}"]).result_cache.capacities
    assert sorted({in_entries(capacity, 51_808) for capacity in given}) == entries


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("result_cache.capacites=[1]", "Did you mean result_cache.capacities"),
        ("normalize=exact", "Did you mean query.normalize"),
        ("qeury={normalize: exact}", "Unknown setting qeury.normalize. Did you mean query.normalize"),
        ("query.normalize=lower", "query.normalize cannot be 'lower'.*bag_of_words"),
        ("result_cache.capacities=[0.04]", 'result_cache.capacities cannot be 0.04.*"4%"'),
        ("result_cache.capacities=[-1]", "whole number"),
        ("result_cache.capacities=[]", "at least 1"),
        ("split.test_fraction=1", "less than 1"),
        ("split.test_start=2006", "give a date"),
        ("replay.partitions=0", "auto or a whole number"),
        ("logs.timezone=Mars/Olympus", "tz database"),
        ("studies=results", "studies cannot be 'results'"),
        ("split=3", "group of settings"),
        ("query.normalize", "KEY=VALUE"),
        ("result_cache.policies=[lru", "not valid YAML"),
    ],
)
def test_bad_settings_name_the_cause(override, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [override])


@pytest.mark.parametrize(("text", "message"), [("- a\n", "keys and values"), ("a: 1\n b: 2\n", "at line 2")])
def test_bad_files_name_the_cause(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_settings(str(tmp_path / "bad.yaml"))
