import pytest

from cachecast.errors import InputError
from cachecast.phases import Phases, Split, split_phases


def test_default_shares():
    assert split_phases(1000, Split()) == Phases(100, 450, 550, 700, 1000)


@pytest.mark.parametrize(("searches", "start"), [(90, 63), (318_023, 222_616), (10, 7)])
def test_the_test_phase_starts_at_the_exact_floor(searches, start):
    assert split_phases(searches, Split()).test == start


def test_a_date_fixes_every_boundary_whatever_follows_it():
    short, long = (split_phases(searches, Split(), before_test_start=700) for searches in (710, 5000))
    assert short.spans() | {"test": None} == long.spans() | {"test": None}


def test_an_empty_phase_is_refused():
    with pytest.raises(InputError, match="too short to split: with 5 searches"):
        split_phases(5, Split())
    with pytest.raises(InputError, match="test_start leaves 100 searches before it and 0 after"):
        split_phases(100, Split(), before_test_start=100)
