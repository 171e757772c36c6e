"""XGBoost's trees, applied to many searches at once.

XGBoost walks each search down each tree, and mispredicts a branch at most steps. Small trees are quicker
the other way round: every split, from the leaves up, picks its left or right value for a whole block of
searches, in vector instructions.
"""

import json
from typing import Any, NamedTuple

import numpy as np
import xgboost
from numpy.typing import NDArray

from cachecast.compiled import helper, kernel

Floats = NDArray[np.float32]

_ONE = np.float32(1)
_BLOCK = 512
_MOST_NODES = 512  # In the mean tree. The work here grows with the nodes, and XGBoost's with the depth.
_SPLIT = np.dtype(
    [
        ("feature", "i4"),
        ("threshold", "f4"),
        ("left", "f4"),
        ("right", "f4"),
        ("left_is_leaf", "?"),
        ("right_is_leaf", "?"),
        ("missing_goes_left", "?"),
        ("is_root", "?"),
        ("place", "i4"),
    ]
)


class Forest(NamedTuple):
    splits: NDArray[np.void]
    """Children come before their parent. A split leaves its values at `place` on a stack, where it finds
    those of its left child. Those of its right child are one place above."""
    base_margin: np.float32
    is_logistic: bool

    @classmethod
    def of(cls, booster: xgboost.Booster) -> "Forest | None":
        """None where XGBoost is quicker."""
        learner = json.loads(booster.save_raw("json"))["learner"]
        trees = learner["gradient_booster"]["model"]["trees"]
        if sum(len(tree["left_children"]) for tree in trees) > _MOST_NODES * len(trees):
            return None
        base = np.float32(learner["learner_model_param"]["base_score"].strip("[]"))
        is_logistic = learner["objective"]["name"] == "binary:logistic"
        splits = np.array([split for tree in trees for split in _splits(tree, 0, 0)], _SPLIT)
        return cls(splits, _logit(base) if is_logistic else base, is_logistic)

    def predict(self, matrix: Floats) -> Floats:
        """One value for each row. A matrix in column order is not copied."""
        margins = np.full(len(matrix), self.base_margin, np.float32)
        stack = np.zeros((self.splits["place"].max(initial=0) + 2, _BLOCK), np.float32)
        _add_trees(self.splits, np.ascontiguousarray(matrix.T, np.float32), stack, margins)
        return _logistic(margins) if self.is_logistic else margins


def _splits(tree: dict[str, Any], node: int, place: int) -> list[tuple[Any, ...]]:
    """XGBoost keeps a leaf's value where a split has its threshold."""
    values, lefts = tree["split_conditions"], tree["left_children"]
    if lefts[node] < 0:
        only_leaf = (0, 0.0, values[node], values[node], True, True, True, True, 0)
        return [] if node else [only_leaf]
    left, right = lefts[node], tree["right_children"][node]
    test = tree["split_indices"][node], values[node]
    children = values[left], values[right], lefts[left] < 0, lefts[right] < 0
    own = (*test, *children, tree["default_left"][node], node == 0, place)
    return [*_splits(tree, left, place), *_splits(tree, right, place + 1), own]


@kernel
def _logit(chance: np.float32) -> np.float32:
    """Compiled, like `_logistic`, so that it rounds as XGBoost does. NumPy has functions of its own."""
    return -np.log(_ONE / chance - _ONE)


@kernel
def _logistic(margins: Floats) -> Floats:
    return _ONE / (np.exp(np.minimum(-margins, np.float32(88.7))) + _ONE)


@kernel
def _add_trees(splits: NDArray[np.void], columns: Floats, stack: Floats, margins: Floats) -> None:
    for start in range(0, len(margins), _BLOCK):
        block = margins[start : start + _BLOCK]
        for split in splits:
            values = stack[split["place"]]
            _pick(split, columns[split["feature"], start : start + _BLOCK], values, stack[split["place"] + 1])
            if split["is_root"]:
                for row in range(len(block)):
                    block[row] += values[row]


@helper
def _pick(split: np.void, feature: Floats, lefts: Floats, rights: Floats) -> None:
    threshold, missing_goes_left = split["threshold"], split["missing_goes_left"]
    left_leaf, left_is_leaf = split["left"], split["left_is_leaf"]
    right_leaf, right_is_leaf = split["right"], split["right_is_leaf"]
    for row in range(len(feature)):
        value, left, right = feature[row], lefts[row], rights[row]
        goes_left = (value < threshold) | (np.isnan(value) & missing_goes_left)
        left, right = left_leaf if left_is_leaf else left, right_leaf if right_is_leaf else right
        lefts[row] = left if goes_left else right
