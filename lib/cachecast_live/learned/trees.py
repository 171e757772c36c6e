"""Score with XGBoost's JSON. XGBoost's own call takes longer for one search than a quick engine's miss."""

import json
from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import kernel

Rows = NDArray[np.float32]
_NODE = np.dtype([("threshold", "f4"), ("column", "u4"), ("next", "u4", 2)])


class Trees(NamedTuple):
    """A leaf leads to itself, and has its value in place of a threshold. Columns come in pairs: a missing
    value is infinitely low in the first and infinitely high in the second."""

    nodes: NDArray[np.void]
    roots: NDArray[np.uint32]
    depths: NDArray[np.uint32]
    base: float
    is_chance: bool


def read_trees(content: bytes, columns: Sequence[str]) -> Trees:
    """`columns` name those of the rows that will be scored."""
    learner = json.loads(content)["learner"]
    places = np.array([columns.index(name) for name in learner["feature_names"]])
    parts, roots, depths = [], [0], []
    for tree in learner["gradient_booster"]["model"]["trees"]:
        children = np.array([tree["left_children"], tree["right_children"]]).T
        nodes, is_leaf = np.zeros(len(children), _NODE), children[:, :1] < 0
        nodes["threshold"] = tree["split_conditions"]
        nodes["column"] = 2 * places[tree["split_indices"]] + np.logical_not(tree["default_left"])
        own = np.arange(len(nodes))
        nodes["next"] = roots[-1] + own[np.where(is_leaf, own[:, None], children)]
        parts.append(nodes)
        roots.append(roots[-1] + len(nodes))
        depths.append(_depth(children))
    base = float(learner["learner_model_param"]["base_score"].strip("[]"))
    is_chance = learner["objective"]["name"] == "binary:logistic"
    margin = log(base / (1 - base)) if is_chance else base
    return Trees(np.concatenate(parts), np.uint32(roots[:-1]), np.uint32(depths), margin, is_chance)


def columns_used(trees: Trees) -> set[int]:
    splits = trees.nodes["next"][:, 0] != np.arange(len(trees.nodes))
    return set((trees.nodes["column"][splits] // 2).tolist())


def _depth(children: NDArray[np.int64]) -> int:
    level = np.zeros(1, np.int64)
    for depth in range(len(children)):
        below = children[level].ravel()
        if not len(level := np.unique(below[below >= 0])):
            return depth
    raise ValueError("a tree has a cycle")


@kernel
def predict(trees: Trees, rows: Rows) -> Rows:
    """The rows go down each tree side by side and with no branch, which keeps the processor busy."""
    paired = np.empty((len(rows), 2 * rows.shape[1]), np.float32)
    for row in range(len(rows)):
        for column, value in enumerate(rows[row]):
            paired[row, 2 * column] = -np.inf if np.isnan(value) else value
            paired[row, 2 * column + 1] = np.inf if np.isnan(value) else value
    sums, at = np.full(len(rows), trees.base, np.float32), np.empty(len(rows), np.uint32)
    for root, depth in zip(trees.roots, trees.depths):  # noqa: B905 (Numba has no strict)
        at[:] = root
        for _ in range(depth):
            for row in range(len(rows)):
                node = trees.nodes[at[row]]
                at[row] = node["next"][np.uint32(paired[row, node["column"]] >= node["threshold"])]
        for row in range(len(rows)):
            sums[row] += trees.nodes[at[row]]["threshold"]
    return (1 / (1 + np.exp(-sums))).astype(np.float32) if trees.is_chance else sums
