"""The hit density of a cached entry as it ages, from the chances that its query returns.

Holding an entry up to some horizon earns at most one hit, and takes a slot until that hit or the
horizon. Its hit density is the best ratio, over horizons, of expected hits to expected searches held.
Later hits do not count: the next request can put the entry back whether or not it was kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import kernel

Floats = NDArray[np.float64]
Levels = NDArray[np.int8]

STEP_AGES = np.array([0, *(round(4 * 1.5**power) for power in range(64))], np.int64)
"""The ages, in searches of the whole log, at which an entry's hit density is revised."""
LEVELS_PER_DOUBLING = 8
TOP_LEVEL = 127
"""The level of one hit for each search held. A level fits a byte, so that a large trace fits a task."""
BOTTOM_LEVEL = -128
RELOAD_MARGIN = 2
"""The levels by which a key must lead to be loaded at night. This spares the backend useless loads."""
MIN_COST_MS = 0.1
"""The least cost of a miss, because a logged latency of 0 has been rounded down."""


def step_count(history: int) -> int:
    """Return enough steps for ages up to four times `history` searches. The last step never ends."""
    return int(np.searchsorted(STEP_AGES, 4 * history))


class AgeScale(NamedTuple):
    """Interpolates from a model's buckets to the first steps of `STEP_AGES`.

    The rate of return is linear, on logarithmic axes, between the middles of the buckets. Past the last
    middle it falls as 1 / age.
    """

    bucket_widths: Floats
    step_widths: Floats
    weights: Floats
    fall: Floats


def age_scale(edges: Floats, steps: int) -> AgeScale:
    starts = np.array([edges[1] ** 2 / edges[2], *edges[1:-1]])
    bucket_middles = np.log(starts * edges[1:]) / 2
    step_middles = np.log((STEP_AGES[:steps] + STEP_AGES[1 : steps + 1]) / 2)
    weights = np.array([np.interp(step_middles, bucket_middles, unit) for unit in np.eye(len(starts))])
    step_widths = np.diff(STEP_AGES[: steps + 1]).astype(np.float64)
    return AgeScale(np.diff(edges), step_widths, weights, np.maximum(step_middles - bucket_middles[-1], 0))


@kernel
def step_rates(chances: NDArray[np.float32], scale: AgeScale) -> Floats:
    """Turn the chance of a return in each bucket into a rate of return, per search, in each step."""
    logs = np.zeros((len(chances), len(scale.fall)))
    for search in range(len(chances)):
        for bucket, width in enumerate(scale.bucket_widths):
            chance = min(max(np.float64(chances[search, bucket]), 1e-7), 1 - 1e-6)
            log_rate = np.log(-np.log1p(-chance) / width)
            for age in range(len(scale.fall)):
                logs[search, age] += log_rate * scale.weights[bucket, age]
    return np.exp(logs - scale.fall)


@kernel
def density_levels(chances: NDArray[np.float32], scale: AgeScale) -> Levels:
    """Return the hit density of each search's entry at each step of age, on a log scale.

    The loop goes from the oldest step to the youngest, with a stack of runs of steps that are best held
    whole. A step absorbs the run after it for as long as that run has the better ratio.
    """
    rates, widths = step_rates(chances, scale), scale.step_widths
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
            level = TOP_LEVEL + round(LEVELS_PER_DOUBLING * np.log2(hits / held))
            levels[search, age] = min(max(level, BOTTOM_LEVEL), TOP_LEVEL)
    return levels
