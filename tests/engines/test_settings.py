import pytest

from cachecast.errors import InputError
from cachecast.pipeline.load_settings import load_settings


def test_equal_times_are_one_setting():
    engine = load_settings(
        None, ["engine.ttl=1.5h", "engine.flush_every=15000 ms", "engine.autowarm=50%"]
    ).engine
    assert engine.rule == "ttl=90m, flush_every=15s, autowarm=50%"
    assert load_settings(None, ["engine.ttl=60m"]) == load_settings(None, ["engine.ttl=1h"])
    assert load_settings().engine.rule == "none"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("engine.flush_every=15000", "with its unit"),
        ("engine.ttl=0s", "above zero"),
        ("engine.ttl=999999999d", "at most"),
        ("engine.autowarm=101%", "up to"),
        ("engine.autowarm=-1", "up to"),
        ("engine.autowarm=128", "set engine.flush_every too"),
    ],
)
def test_a_bad_setting_names_its_fix(setting, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [setting])
