import pytest

from cachecast.config import CONF
from cachecast.errors import InputError
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.plan import plan


@pytest.mark.parametrize(
    ("text", "count"), [("auto", "auto"), ("40", 40), ("[40]", 40), ("[100, 50]", (50, 100)), ("5,9", (5, 9))]
)
def test_the_number_of_topics_is_auto_a_number_or_a_list(text, count):
    settings = load_settings(None, [f"topics.count={text}"])
    assert settings.topics.count == count
    assert settings.model_dump_json()


@pytest.mark.parametrize("text", ["1", "2.5", "many", "[]", "true", "[50, 0]", "40000"])
def test_other_numbers_of_topics_are_refused(text):
    with pytest.raises(InputError, match="give auto, a whole number from 2"):
        load_settings(None, [f"topics.count={text}"])


def test_the_papers_preset_runs_the_topic_stages():
    stages = [stage.name for stage in plan(load_settings(str(CONF / "topical-caching.yaml"), []))]
    assert stages[-3:] == ["topics", "replay_topics", "report"]
