"""Find a good point of a grid without trying all of it, for replays that take seconds each."""

from collections.abc import Callable, Sequence
from itertools import product

from cachecast.sim.policy import Params

_FINALISTS = 2


def screen(grid: Sequence[Params], cost: Callable[[int], float]) -> None:
    """Call `cost` once for each point that is worth trying, with its place in the grid.

    The axes are tried one at a time, the longest first, each through the best point so far. Then the two best
    values of every axis are tried in all combinations. The search starts from the middle of each axis, and it
    can miss the grid's best point. A grid that is not a product of axes is tried whole.
    """
    axes = _axes(grid)
    places = {tuple(_values(point, axis) for axis in axes): place for place, point in enumerate(grid)}
    choices = [list(dict.fromkeys(point[number] for point in places)) for number in range(len(axes))]
    costs: dict[int, float] = {}

    def rank(place: int) -> tuple[float, int]:
        if place not in costs:
            costs[place] = round(cost(place), 9)
        return costs[place], place

    if len(places) != len(grid) or {*product(*choices)} != places.keys():
        for place in range(len(grid)):
            cost(place)
        return
    best = [values[len(values) // 2] for values in choices]
    for number in sorted(range(len(axes)), key=lambda number: -len(choices[number])):
        line = {value: places[*best[:number], value, *best[number + 1 :]] for value in choices[number]}
        choices[number] = sorted(line, key=lambda value: rank(line[value]))[:_FINALISTS]
        best[number] = choices[number][0]
    for finalist in product(*choices):
        rank(places[finalist])


def _axes(grid: Sequence[Params]) -> list[list[str]]:
    """Group the parameters into axes. Two share an axis unless the grid has all pairs of their values."""
    axes: list[list[str]] = []

    def count(names: Sequence[str]) -> int:
        return len({_values(point, names) for point in grid})

    for name in dict.fromkeys(name for point in grid for name in point):
        bound = next((axis for axis in axes if count([*axis, name]) < count(axis) * count([name])), None)
        if bound is None:
            axes.append([name])
        else:
            bound.append(name)
    return axes


def _values(point: Params, names: Sequence[str]) -> tuple[object, ...]:
    return tuple(point.get(name) for name in names)
