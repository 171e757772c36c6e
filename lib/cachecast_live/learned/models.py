"""What the models say of a search. If one fails, the answer orders entries as LRU does."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cachecast_live.bundle import Bundle
from cachecast_live.compiled import bound, brief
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
_BY_BUCKET = (
    *(f"expected_by_decay_{power}" for power in _POWERS),
    *("expected_by_lifetime", "expected_by_rate", "age_over_visit_gap", "bucket"),
)
_VISITS = tuple(COLUMNS.index(f"decayed_visits_{power}") for power in _POWERS)
_LIFETIME_VISITS, _FIRST_GAP, _VISIT_GAP, _VISIT_RATE, _VISIT_LENGTH, _SEARCHES, _OUTCOMES = map(
    COLUMNS.index,
    (
        "decayed_visits_23",
        "gap_first",
        "visit_gap_1",
        "visit_rate",
        "visit_length",
        "query_freq",
        history.OUTCOMES[0],
    ),
)
_TERMS, _CLICKS = COLUMNS.index("term_count"), (COLUMNS.index("ctr"), COLUMNS.index("ctr_top_one"))
_LONGEST_LOG_GAP = 700.0
_NO_NUMBER = "the model gave no number"


def features_used(models: Sequence[bytes]) -> set[str]:
    names = (*COLUMNS, *_BY_BUCKET)
    return {names[column] for model in models for column in columns_used(read_trees(model, names))}


class _Model:
    def __init__(
        self, bundle: Bundle, on_error: Callable[[], None], score: Callable[..., Any], *more: Any
    ) -> None:
        self.features, self._on_error = Features(bundle), on_error
        arguments = self.features.row, np.array(bundle.manifest["usual_outcomes"], np.float32), *more
        self._predict = partial(bound(score, *arguments), *arguments)


class GapModel(_Model):
    def __init__(self, bundle: Bundle, on_error: Callable[[], None]) -> None:
        trees = (read_trees(bundle.contents[f"{name}.json"], COLUMNS) for name in ("iat_next", "singleton"))
        super().__init__(
            bundle, on_error, _log_gap, *trees, float(bundle.manifest["params"]["singleton_weight"])
        )

    def log_gap(self, key: Key, typed: str, now: int, *, is_wanted: bool) -> float:
        """The logarithm of the searches until the key's next. One that is not wanted only adds to history."""
        try:
            self.features.observe(key, typed, now)
            return self._predict() if is_wanted else 0.0
        except Exception:
            self._on_error()
            return 0.0


class DensityModel(_Model):
    def __init__(self, bundle: Bundle, on_error: Callable[[], None]) -> None:
        self.steps: int = bundle.manifest["age_steps"]
        trees = read_trees(bundle.contents["hazard.json"], (*COLUMNS, *_BY_BUCKET))
        edges = np.array(bundle.manifest["bucket_edges"], np.float64)
        super().__init__(bundle, on_error, _levels, trees, edges, age_scale(edges, self.steps))
        self._costs = Costs(bundle, self.features) if bundle.manifest["policy"] == "hazard_cost" else None
        by_age = TOP_LEVEL - LEVELS_PER_DOUBLING * np.log2(STEP_AGES[1 : self.steps + 1])
        self._like_lru = np.maximum(by_age, BOTTOM_LEVEL).astype(np.int8)

    def levels(self, key: Key, typed: str, now: int, took_ms: float) -> tuple[Levels, float | None]:
        """The hit density at each step of age, and for hazard_cost the key's cost."""
        try:
            self.features.observe(key, typed, now)
            return self._predict(), self._costs.of_latest(took_ms) if self._costs else None
        except Exception:
            self._on_error()
            return self._like_lru, None


@brief
def _filled(row: Rows, usual: Rows, copies: int, more: int) -> Rows:
    """In training, outcomes were known, but for the clicks of a first search. So one that is not known takes
    the usual value for the number of terms."""
    rows = np.empty((copies, len(row) + more), np.float32)
    rows[0, : len(row)] = row
    for index, value in enumerate(usual[min(int(row[_TERMS]), len(usual) - 1)]):
        column = _OUTCOMES + index
        if np.isnan(row[column]) and (row[_SEARCHES] > 0 or column not in _CLICKS):
            rows[0, column] = value
    for copy in range(1, copies):
        for column in range(len(row)):
            rows[copy, column] = rows[0, column]
    return rows


@brief
def _log_gap(row: Rows, usual: Rows, gap: Trees, singleton: Trees, singleton_weight: float) -> float:
    rows = _filled(row, usual, 1, 0)
    log_gap = predict(gap, rows)[0] + singleton_weight * predict(singleton, rows)[0]
    if np.isnan(log_gap):
        raise ArithmeticError(_NO_NUMBER)
    return min(log_gap, _LONGEST_LOG_GAP)


@brief
def _levels(row: Rows, usual: Rows, trees: Trees, edges: Floats, scale: AgeScale) -> Levels:
    rows = _filled(row, usual, len(edges) - 1, len(_BY_BUCKET))
    for bucket, own in enumerate(rows[:, len(row) :]):
        width, age = edges[bucket + 1] - edges[bucket], (edges[bucket] + edges[bucket + 1]) / 2
        for index, power in enumerate(_POWERS):
            visits = row[_VISITS[index]] + (row[_VISIT_LENGTH] == 0)
            own[index] = visits * 0.5 ** (age / 2**power) * width / 2**power
        own[-4] = row[_LIFETIME_VISITS] * width / (row[_FIRST_GAP] + age)
        own[-3], own[-2], own[-1] = row[_VISIT_RATE] * width, age / row[_VISIT_GAP], bucket
    chances = predict(trees, rows)
    if np.isnan(chances).any():
        raise ArithmeticError(_NO_NUMBER)
    return density_levels(chances.reshape(1, -1), scale)[0]
