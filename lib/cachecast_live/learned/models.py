"""Score each search with the bundle's models. If a model fails, the fallback score gives LRU order."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cachecast_live.bundle import Bundle
from cachecast_live.compiled import short_kernel, specialize
from cachecast_live.keys import Key
from cachecast_live.learned import history
from cachecast_live.learned.costs import Costs
from cachecast_live.learned.features import COLUMNS, Features
from cachecast_live.learned.hit_density import (
    BOTTOM_LEVEL,
    LEVELS_PER_DOUBLING,
    STEP_AGES,
    TOP_LEVEL,
    AgeScale,
    Floats,
    Levels,
    age_scale,
    density_levels,
)
from cachecast_live.learned.trees import Rows, Trees, columns_used, predict, read_trees

_POWERS = (11, 14, 17)
_BUCKET_COLUMNS = (
    *(f"expected_by_decay_{power}" for power in _POWERS),
    *("expected_by_lifetime", "expected_by_rate", "age_over_visit_gap", "bucket"),
)
_VISITS = tuple(COLUMNS.index(f"decayed_visits_{power}") for power in _POWERS)
_LIFETIME_VISITS, _FIRST_GAP = COLUMNS.index("decayed_visits_23"), COLUMNS.index("gap_first")
_VISIT_GAP, _VISIT_RATE = COLUMNS.index("visit_gap_1"), COLUMNS.index("visit_rate")
_VISIT_LENGTH, _SEARCHES = COLUMNS.index("visit_length"), COLUMNS.index("query_freq")
_OUTCOMES = COLUMNS.index(history.OUTCOMES[0])
_TERMS, _CLICKS = COLUMNS.index("term_count"), (COLUMNS.index("ctr"), COLUMNS.index("ctr_top_one"))
_MAX_LOG_GAP = 700.0
_NAN_SCORE = "the model gave no number"


def features_used(models: Sequence[bytes]) -> set[str]:
    names = (*COLUMNS, *_BUCKET_COLUMNS)
    return {names[column] for model in models for column in columns_used(read_trees(model, names))}


class _Model:
    def __init__(
        self, bundle: Bundle, on_error: Callable[[], None], score: Callable[..., Any], *extra: Any
    ) -> None:
        self.features, self._on_error = Features(bundle), on_error
        arguments = self.features.row, np.array(bundle.manifest["usual_outcomes"], np.float32), *extra
        self._predict = partial(specialize(score, *arguments), *arguments)


class GapModel(_Model):
    def __init__(self, bundle: Bundle, on_error: Callable[[], None]) -> None:
        trees = (read_trees(bundle.contents[f"{name}.json"], COLUMNS) for name in ("iat_next", "singleton"))
        super().__init__(
            bundle, on_error, _log_gap, *trees, float(bundle.manifest["params"]["singleton_weight"])
        )

    def log_gap(self, key: Key, typed: str, now: int, *, is_wanted: bool) -> float:
        """Record a search. If it is wanted, predict the logarithm of the searches until its key's next."""
        try:
            self.features.observe(key, typed, now)
            return self._predict() if is_wanted else 0.0
        except Exception:
            self._on_error()
            return 0.0


class DensityModel(_Model):
    def __init__(self, bundle: Bundle, on_error: Callable[[], None]) -> None:
        self.steps: int = bundle.manifest["age_steps"]
        trees = read_trees(bundle.contents["hazard.json"], (*COLUMNS, *_BUCKET_COLUMNS))
        edges = np.array(bundle.manifest["bucket_edges"], np.float64)
        super().__init__(bundle, on_error, _levels, trees, edges, age_scale(edges, self.steps))
        self._costs = Costs(bundle, self.features) if bundle.manifest["policy"] == "hazard_cost" else None
        by_age = TOP_LEVEL - LEVELS_PER_DOUBLING * np.log2(STEP_AGES[1 : self.steps + 1])
        self._lru_levels = np.maximum(by_age, BOTTOM_LEVEL).astype(np.int8)

    def levels(self, key: Key, typed: str, now: int, took_ms: float) -> tuple[Levels, float | None]:
        """Record a search, and return its hit density at each step of age, and for hazard_cost its cost."""
        try:
            self.features.observe(key, typed, now)
            return self._predict(), self._costs.update(took_ms) if self._costs else None
        except Exception:
            self._on_error()
            return self._lru_levels, None


@short_kernel
def _model_input(row: Rows, medians: Rows, copies: int, extra: int) -> Rows:
    """Return copies of the row with `extra` free columns. An unknown outcome takes the median for the number
    of terms, because training knew every outcome except the clicks of a key's first search."""
    rows = np.empty((copies, len(row) + extra), np.float32)
    rows[0, : len(row)] = row
    for index, value in enumerate(medians[min(int(row[_TERMS]), len(medians) - 1)]):
        column = _OUTCOMES + index
        if np.isnan(row[column]) and (row[_SEARCHES] > 0 or column not in _CLICKS):
            rows[0, column] = value
    for copy in range(1, copies):
        for column in range(len(row)):
            rows[copy, column] = rows[0, column]
    return rows


@short_kernel
def _log_gap(row: Rows, medians: Rows, gap: Trees, singleton: Trees, singleton_weight: float) -> float:
    rows = _model_input(row, medians, 1, 0)
    log_gap = predict(gap, rows)[0] + singleton_weight * predict(singleton, rows)[0]
    if np.isnan(log_gap):
        raise ArithmeticError(_NAN_SCORE)
    return min(log_gap, _MAX_LOG_GAP)


@short_kernel
def _levels(row: Rows, medians: Rows, trees: Trees, edges: Floats, scale: AgeScale) -> Levels:
    rows = _model_input(row, medians, len(edges) - 1, len(_BUCKET_COLUMNS))
    for bucket, cells in enumerate(rows[:, len(row) :]):
        width, age = edges[bucket + 1] - edges[bucket], (edges[bucket] + edges[bucket + 1]) / 2
        for index, power in enumerate(_POWERS):
            visits = row[_VISITS[index]] + (row[_VISIT_LENGTH] == 0)  # A new visit counts itself.
            cells[index] = visits * 0.5 ** (age / 2**power) * width / 2**power
        cells[-4] = row[_LIFETIME_VISITS] * width / (row[_FIRST_GAP] + age)
        cells[-3], cells[-2], cells[-1] = row[_VISIT_RATE] * width, age / row[_VISIT_GAP], bucket
    chances = predict(trees, rows)
    if np.isnan(chances).any():
        raise ArithmeticError(_NAN_SCORE)
    return density_levels(chances.reshape(1, -1), scale)[0]
