import pytest

from cachecast.sim import Policy, configurations, cross, grid
from cachecast.sim.tuning import tune
from cachecast.sim.tuning_notes import tuning_notes
from tests.studies.policies import PROJECTIONS, TOPICS

GRID = cross(grid(static_share=[0.0, 0.5, 1.0]), grid(window=[2, 8, 32]))


def notes(cost, points=GRID, **fields):
    tried = configurations([Policy("mine", "dynamic", print, points, **fields)], [1000])
    return list(
        tuning_notes(tune(tried, [cost(**each.params) for each in tried], lambda each: each.cache, float))
    )


def near(share, size):
    return lambda static_share, window: abs(static_share - share) + abs(window - size)


def test_a_winner_inside_its_grid_needs_no_note():
    assert notes(near(0.5, 8)) == []


@pytest.mark.parametrize("window", [2, 32])
def test_a_winner_on_an_edge_is_noted(window):
    (note,) = notes(near(0.5, window))
    assert note.endswith(
        f"edge of a grid, so a wider one may do better: mine took window {window} at size 1,000."
    )


def test_a_parameter_that_changes_nothing_is_on_no_edge():
    assert notes(lambda static_share, window: abs(static_share - 0.5)) == []


@pytest.mark.parametrize(("share", "part"), [(0, "static"), (1, "dynamic")])
def test_a_hybrid_that_lost_a_part_is_noted_and_is_on_no_edge(share, part):
    assert notes(near(share, 8)) == [
        f"Tuning reduced a hybrid cache to some of its parts: mine has no {part} part at size 1,000."
    ]
    assert notes(near(share, 8), fallback="sdc") == []


def test_the_edge_of_a_parameter_depends_on_those_before_it():
    points = [{"base": 0, "weight": 4}, {"base": 0, "weight": 8}, {"base": 1, "weight": 32}]
    (note,) = notes(lambda base, weight: abs(weight - 8), points)
    assert "took weight 8" in note


def test_a_parameter_of_a_users_policy_need_not_be_a_number():
    assert (
        notes(lambda sizes: 0 if sizes == [1] else 1, [{"sizes": [1]}, {"sizes": None}, {"sizes": 4}]) == []
    )


def test_the_default_grids_reach_past_the_winners_on_the_aol_sample():
    admissions = {(point["base"], point["weight"]) for point in PROJECTIONS["landlord_admission"].grid}
    assert {(1, 8), (1, 32), (1, 128), (2, 32)} <= admissions
    assert {"static_share": 0.8, "topic_share": 0} in TOPICS["std_lru_fixed"].grid
