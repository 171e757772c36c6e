"""A guess at the searches with which Solr's spellchecker tries its corrections, and which it does not log."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_NO_MATCH_ODDS = (1, 3, 10, 1000)
"""A query that matches nothing is this many times as likely to be misspelled as another."""
_RARITY_POWERS = (0, 0.5, 1.5)
_SLOWNESS, _NEIGHBOURS = 20, 100
"""Finding corrections takes time. Among this many requests in a row, the slowest is e to this power as likely
to be misspelled as the quickest."""
DRAWS = 2 * len(_NO_MATCH_ODDS) * len(_RARITY_POWERS)


class Collations(NamedTuple):
    searches: float = 0
    """The number of hidden searches in the whole log."""
    unstored: float = 0
    """The number of those that stopped at their first match, and so were not stored."""
    draw: int = 0
    """This decides which queries are misspelled."""


def tries_of(
    guess: Collations,
    queries: NDArray[np.int64],
    most: NDArray[np.int32],
    matches: NDArray[np.int64],
    took: NDArray[np.float64],
) -> NDArray[np.int64]:
    """Return the tries of each request. A misspelled query has the same number of them every time."""
    random = np.random.default_rng(guess.draw)
    ids = pd.factorize(queries)[0]
    counts, limits = np.bincount(ids), np.zeros(ids.max(initial=-1) + 1)
    np.maximum.at(limits, ids, most)
    odds = np.where(np.bincount(ids, matches > 0) > 0, 1, _NO_MATCH_ODDS[guess.draw % len(_NO_MATCH_ODDS)])
    weights = odds / counts ** _RARITY_POWERS[guess.draw % len(_RARITY_POWERS)]
    ranks = pd.Series(took).groupby(np.arange(len(took)) // _NEIGHBOURS).rank(pct=True)
    weights *= np.exp(_SLOWNESS * np.bincount(ids, ranks) / counts)
    # At most every request is misspelled, and at least one for each search that found a match.
    fewest = max(1, guess.searches / max(1, len(ids)))
    usual = max(fewest, min(limits.max(initial=1), guess.searches / max(1, guess.unstored)))
    mean = fewest + (usual - fewest) * random.random() ** 2
    tries = np.maximum(int(fewest), random.geometric(1 / mean, len(counts))).clip(max=limits)
    order, left = np.argsort(random.exponential(size=len(counts)) / weights), guess.searches
    costs = (tries * counts)[order]
    is_taken = np.cumsum(costs) <= left
    # A very popular query would overshoot the total, so rarer ones make up the rest.
    left -= costs[is_taken].sum()
    fits = ~is_taken & (costs <= left / 4)
    is_taken |= fits & (np.cumsum(costs * fits) <= left)
    tries[order[~is_taken]] = 0
    return tries[ids].astype(np.int64)
