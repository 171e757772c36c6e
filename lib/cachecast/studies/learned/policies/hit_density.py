"""The hit density of a cached entry as it ages, from the chances that its query returns.

Holding an entry up to some horizon earns at most one hit, and takes a slot until that hit or the
horizon. Its hit density is the best ratio, over horizons, of expected hits to expected searches held.
Later hits do not count: the next request can put the entry back whether or not it was kept.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats, kernel, step

Levels = NDArray[np.int8]

STEP_AGES = np.array([0, *(round(4 * 1.5**power) for power in range(64))], np.int64)
"""The ages, in searches of the whole log, at which an entry's hit density is revised."""
LEVELS_PER_DOUBLING = 8
TOP_LEVEL = 127
"""The level of one hit for each search held. A level fits a byte, so that a large trace fits a task."""
BOTTOM_LEVEL = -128


def step_count(history: int) -> int:
    """Enough steps for ages up to four times `history` searches. The last one lasts for ever."""
    return int(np.searchsorted(STEP_AGES, 4 * history))


def density_levels(chances: NDArray[np.float32], edges: Floats, steps: int) -> Levels:
    """For each search, its entry's hit density at the first `steps` of `STEP_AGES`, on a log scale."""
    widths = np.diff(STEP_AGES[: steps + 1]).astype(np.float64)
    return _levels(step_rates(chances, edges, steps), widths)


def step_rates(chances: NDArray[np.float32], edges: Floats, steps: int) -> Floats:
    """Turn the chance of a return in each bucket into a rate of return, per search, in each step.

    The rate follows straight lines, on logarithmic axes, between the middles of the buckets. Past the
    last it falls as 1 / age.
    """
    rates = -np.log1p(-np.clip(chances.astype(np.float64), 1e-7, 1 - 1e-6)) / np.diff(edges)
    starts = np.array([edges[1] ** 2 / edges[2], *edges[1:-1]])
    bucket_middles = np.log(starts * edges[1:]) / 2
    step_middles = np.log((STEP_AGES[:steps] + STEP_AGES[1 : steps + 1]) / 2)
    weights = np.array([np.interp(step_middles, bucket_middles, unit) for unit in np.eye(len(starts))])
    return np.exp(np.log(rates) @ weights - np.maximum(step_middles - bucket_middles[-1], 0))


@kernel
def _levels(rates: Floats, widths: Floats) -> Levels:
    """Go from the oldest step to the youngest, keeping a stack of runs of steps that are best held whole.

    A step takes in the run after it for as long as that run has the better ratio.
    """
    levels = np.empty(rates.shape, np.int8)
    runs = np.empty((len(widths), 2))
    for search in range(len(rates)):
        depth = 0
        for age in range(len(widths) - 1, -1, -1):
            hits = -np.expm1(-rates[search, age] * widths[age])
            held = hits / rates[search, age]
            while depth > 0 and runs[depth - 1, 0] * held > hits * runs[depth - 1, 1]:
                depth -= 1
                held += (1 - hits) * runs[depth, 1]
                hits += (1 - hits) * runs[depth, 0]
            runs[depth, 0], runs[depth, 1] = hits, held
            depth += 1
            levels[search, age] = _level(hits / held)
    return levels


@step
def _level(density: float) -> int:
    level = TOP_LEVEL + round(LEVELS_PER_DOUBLING * np.log2(density))
    return min(max(level, BOTTOM_LEVEL), TOP_LEVEL)
