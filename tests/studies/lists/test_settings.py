import pytest

from cachecast.config.group import all_in_bytes
from cachecast.errors import InputError
from cachecast.pipeline.load_settings import load_settings
from cachecast.studies.lists.slices import Slices
from cachecast.studies.projections.replay import candidates, item_format_of
from tests.studies.policies import LISTS, PROJECTIONS


def settings(*overrides):
    return load_settings(None, overrides)


def test_sizes_are_bytes_units_or_shares():
    given = settings("list_cache.capacities=[2.5%, 0, 1.5kB, 2 MiB, 1500, 200%]").list_cache.capacities
    assert all_in_bytes(given, 1000) == [0, 25, 1500, 2000, 2 * 1024**2]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("list_cache.capacities=0.1", "a whole number of bytes"),
        ("list_cache.capacities=-5", "a whole number of bytes"),
        ("projection_cache.capacities=[3 blocks]", "a whole number of bytes"),
        ("list_cache.policies=[fifo]", "list_cache.policies"),
        ("memory_split.budgets=[1,2,3,4,5,6,7,8]", "fewer budgets"),
    ],
)
def test_bad_settings_name_the_fix(override, message):
    with pytest.raises(InputError, match=message):
        settings(override)


def test_a_document_id_cannot_exceed_its_posting():
    with pytest.raises(InputError, match="Lower the first"):
        item_format_of(settings("projection_cache.stores=intersections", "response_time.posting_bytes=2"))


def test_auto_slices_only_a_log_too_large_for_one_task():
    whole = Slices.of(range(700, 1000), 1000, settings("replay.max_task_searches=4000"))
    assert (whole.count, whole.warmup, whole.is_exact) == (1, 700, True)
    cut = Slices.of(range(700, 1000), 1000, settings("replay.max_task_searches=800"))
    assert (cut.count, cut.length, cut.warmup, cut.is_exact) == (3, 100, 100, False)
    assert Slices(range(700, 950), 100, 80).last() == Slices(range(850, 950), 100, 80)


@pytest.mark.parametrize(("warmup", "window", "period"), [(900, 300, 150), (500, 300, 150), (90, 60, 30)])
def test_a_warm_up_holds_greedys_window_and_period(warmup, window, period):
    test = Slices(range(700, 1000), 100, warmup)
    assert candidates(PROJECTIONS["greedy_online"], settings(), test) == [
        {"window": window, "period": period}
    ]


def test_the_presets_follow_their_papers():
    qtca = LISTS["qtca"].with_settings(load_settings("term-correlation-list-caching")).grid
    assert {(each["support_share"], each["confidence"], each["renews"]) for each in qtca} == {
        (0.001, 0.5, False)
    }
    assert load_settings("three-level-caching").three_level.result_policy == "infinite"
