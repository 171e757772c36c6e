"""Score XGBoost's JSON models. For one search, XGBoost's own call takes longer than a quick engine's miss."""

import json
from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import short_kernel

Rows = NDArray[np.float32]
_NODE = np.dtype([("threshold", "f4"), ("column", "u4"), ("next", "u4", 2)])


class Trees(NamedTuple):
    """A forest in one array. A leaf points to itself, and has its value in place of a threshold. Each feature
    has two columns, in which a missing value is minus infinity and plus infinity."""

    nodes: NDArray[np.void]
    roots: NDArray[np.uint32]
    depths: NDArray[np.uint32]
    base: float
    is_logistic: bool


def read_trees(content: bytes, columns: Sequence[str]) -> Trees:
    """Parse a model. `columns` names the columns of the rows that will be scored."""
    learner = json.loads(content)["learner"]
    indices = np.array([columns.index(name) for name in learner["feature_names"]])
    parts, roots, depths = [], [0], []
    for tree in learner["gradient_booster"]["model"]["trees"]:
        children = np.array([tree["left_children"], tree["right_children"]]).T
        nodes, is_leaf = np.zeros(len(children), _NODE), children[:, :1] < 0
        nodes["threshold"] = tree["split_conditions"]
        nodes["column"] = 2 * indices[tree["split_indices"]] + np.logical_not(tree["default_left"])
        own = np.arange(len(nodes))
        nodes["next"] = roots[-1] + own[np.where(is_leaf, own[:, None], children)]
        parts.append(nodes)
        roots.append(roots[-1] + len(nodes))
        depths.append(_depth(children))
    base = float(learner["learner_model_param"]["base_score"].strip("[]"))
    is_logistic = learner["objective"]["name"] == "binary:logistic"
    margin = log(base / (1 - base)) if is_logistic else base
    return Trees(
        np.concatenate(parts),
        np.array(roots[:-1], np.uint32),
        np.array(depths, np.uint32),
        margin,
        is_logistic,
    )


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


@short_kernel
def predict(trees: Trees, rows: Rows) -> Rows:
    """Score the rows. They descend each tree together, and the comparison indexes the children, because a
    mispredicted branch would stall the processor."""
    count, width = np.uint32(len(rows)), np.uint32(2 * rows.shape[1])  # Unsigned indices need no test.
    paired = np.empty(2 * rows.size, np.float32)
    for index, value in enumerate(rows.ravel()):
        paired[2 * index] = -np.inf if np.isnan(value) else value
        paired[2 * index + 1] = np.inf if np.isnan(value) else value
    nodes, sums, at = trees.nodes, np.full(count, trees.base, np.float32), np.empty(count, np.uint32)
    for tree, root in enumerate(trees.roots):
        for row in range(count):
            at[row] = root
        for _ in range(trees.depths[tree]):
            for row in range(count):
                node = nodes[at[row]]
                at[row] = node["next"][np.uint32(paired[row * width + node["column"]] >= node["threshold"])]
        for row in range(count):
            sums[row] += nodes[at[row]]["threshold"]
    return (1 / (1 + np.exp(-sums))).astype(np.float32) if trees.is_logistic else sums
