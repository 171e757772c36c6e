"""Score many rows with XGBoost's trees, several times as fast as its own call, and with the same sums.

XGBoost walks one row down a tree at a time. Here each split is asked of a whole block of rows, which the
processor does eight or sixteen at once.
"""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import helper, kernel

Matrix = NDArray[np.float32]

MOST_LEAVES = 128
"""Of a tree. Beyond this, to walk it is quicker than to ask all its splits."""
_BLOCK = 256
_SPLIT = np.dtype(
    [
        ("column", "u4"),
        ("threshold", "f4"),
        ("target", "u4"),
        ("leaves", "u4"),
        ("left", "f4"),
        ("right", "f4"),
    ]
)
"""A split's value goes to the row `target` of a stack, where those of its children are unless they are
`leaves`: 1 for the left, 2 for the right. A tree's value goes to row 0."""
_LINKS = ("reg:squarederror", "binary:logistic", "count:poisson")


class Forest(NamedTuple):
    splits: NDArray[np.void]
    """Children first. Columns come in pairs: a missing value is lowest in one, highest in the other."""
    ends: NDArray[np.int64]
    """Of each tree's splits."""
    base: np.float32
    link: int

    @classmethod
    def of(cls, content: bytes) -> "Forest | None":
        """From XGBoost's JSON. None if a tree is too large."""
        learner = json.loads(content)["learner"]
        trees = learner["gradient_booster"]["model"]["trees"]
        if any(len(tree["left_children"]) >= 2 * MOST_LEAVES for tree in trees):
            return None
        splits = [list(_splits_below(tree, 0, 0)) for tree in trees]
        link = _LINKS.index(learner["objective"]["name"])
        score = np.float32(learner["learner_model_param"]["base_score"].strip("[]"))
        ends = np.cumsum([len(each) for each in splits])
        return cls(
            np.array([split for each in splits for split in each], _SPLIT), ends, _margin(score, link), link
        )

    def predict(self, rows: Matrix) -> Matrix:
        return _predict(self, np.require(rows.T, np.float32, ["C", "W"]))


def _splits_below(tree: dict[str, Any], node: int, target: int) -> Iterator[tuple[float, ...]]:
    lefts, values = tree["left_children"], tree["split_conditions"]
    if lefts[node] < 0:  # A tree of one leaf.
        yield 0, 0, target, 3, values[node], values[node]
        return
    children = lefts[node], tree["right_children"][node]
    inner = [child for child in children if lefts[child] >= 0]
    for place, child in enumerate(inner):
        yield from _splits_below(tree, child, target + place)
    column = 2 * tree["split_indices"][node] + (not tree["default_left"][node])
    leaves = sum(bit for bit, child in zip((1, 2), children, strict=True) if child not in inner)
    yield column, values[node], target, leaves, values[children[0]], values[children[1]]


@kernel
def _margin(score: np.float32, link: int) -> np.float32:
    one = np.float32(1)
    return np.log(score) if link == 2 else -np.log(one / score - one) if link == 1 else score


@kernel
def _predict(forest: Forest, columns: Matrix) -> Matrix:
    count = columns.shape[1]
    paired = np.zeros((2 * len(columns), _BLOCK), np.float32)
    stack, sums = np.zeros((MOST_LEAVES + 1, _BLOCK), np.float32), np.empty(count + _BLOCK, np.float32)
    for start in range(0, count, _BLOCK):
        for column in range(len(columns)):
            given, low, high = columns[column, start:], paired[2 * column], paired[2 * column + 1]
            for row in range(min(_BLOCK, count - start)):
                low[row] = np.float32(-np.inf) if np.isnan(given[row]) else given[row]
                high[row] = np.float32(np.inf) if np.isnan(given[row]) else given[row]
        totals, first = sums[start:], 0
        totals[:_BLOCK] = forest.base
        for end in forest.ends:
            _ask(forest.splits[first:end], paired, stack, totals)
            first = end
    one = np.float32(1)
    for row in range(count if forest.link else 0):
        sums[row] = np.exp(sums[row]) if forest.link == 2 else one / (np.exp(-sums[row]) + one)
    return sums[:count]


@helper
def _ask(splits: NDArray[np.void], paired: Matrix, stack: Matrix, totals: Matrix) -> None:
    for split in splits:
        values, own, above = paired[split["column"]], stack[split["target"]], stack[split["target"] + 1]
        threshold, left, right = split["threshold"], split["left"], split["right"]
        if split["leaves"] == 3:
            for row in range(_BLOCK):
                own[row] = left if values[row] < threshold else right
        elif split["leaves"] == 2:
            for row in range(_BLOCK):
                kept = own[row]
                own[row] = kept if values[row] < threshold else right
        elif split["leaves"] == 1:
            for row in range(_BLOCK):
                kept = own[row]
                own[row] = left if values[row] < threshold else kept
        else:
            for row in range(_BLOCK):
                kept, other = own[row], above[row]
                own[row] = kept if values[row] < threshold else other
    for row in range(_BLOCK):
        totals[row] += stack[0, row]
