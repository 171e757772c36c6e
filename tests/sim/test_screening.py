from hypothesis import given
from hypothesis import strategies as st

from cachecast.sim import cross, grid
from cachecast.sim.screening import screen

RULES = [
    {"base": base, "weight": weight} for base, weight in [(0, 4), (0, 32), (1, 1), (1, 32), (2, 32), (2, 9)]
]
GRID = cross(grid(window=[7]), RULES, grid(alpha=[0, 0.5, 0.9, 1]))


def tried(points, cost):
    places = []
    screen(points, lambda place: places.append(place) or cost(place))
    return places


@given(st.permutations(range(6)), st.permutations(range(4)))
def test_the_best_is_found_in_half_the_grid_where_the_axes_do_not_interact(by_rule, by_alpha):
    def cost(place):
        return by_rule[place // 4] + 0.7 * by_alpha[place % 4]

    places = tried(GRID, cost)
    assert min(map(cost, places)) == 0
    assert len(places) == len(set(places)) <= len(GRID) / 2


def test_the_runners_up_are_tried_together():
    costs = {2: 5, 6: 4, 7: 4.5, 3: 1}
    assert 3 in tried(GRID, lambda place: costs.get(place, 9))


def test_a_single_axis_and_a_grid_with_holes_are_tried_whole():
    holed = [point for point in grid(a=[0, 1], b=[0, 1], c=[0, 1]) if sum(point.values()) % 2]
    for points in ([{}], RULES, holed):
        assert sorted(tried(points, float)) == list(range(len(points)))
