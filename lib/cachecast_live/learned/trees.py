"""Score with XGBoost's JSON. XGBoost's own call takes longer for one search than a quick engine's miss."""

import json
from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import brief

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
    return Trees(
        np.concatenate(parts), np.array(roots[:-1], np.uint32), np.array(depths, np.uint32), margin, is_chance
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


@brief
def predict(trees: Trees, rows: Rows) -> Rows:
    """The rows go down each tree side by side and with no branch, which keeps the processor busy."""
    count, width = np.uint32(len(rows)), np.uint32(2 * rows.shape[1])  # Unsigned indices need no test.
    paired = np.empty(2 * rows.size, np.float32)
    for place, value in enumerate(rows.ravel()):
        paired[2 * place] = -np.inf if np.isnan(value) else value
        paired[2 * place + 1] = np.inf if np.isnan(value) else value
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
    return (1 / (1 + np.exp(-sums))).astype(np.float32) if trees.is_chance else sums
