"""Draw what follows from a search: its result count, its latency and its clicks."""

import numpy as np

from cachecast.synthetic.draws import derive, helper, log_normal, uniform
from cachecast.synthetic.vocabulary import TOPICS, commonness, group_of, rank_of
from cachecast_live.compiled import kernel

PAGE_SIZE = 10
MAX_CLICKS = 4
LOGGED_IN_SHARE = 0.35

WEB_PAGES = 1e9
KEPT_PER_WORD = 0.1  # Each further word keeps this share of the rarest word's results.
BASE_MS = 12.0
WORD_MS = 4.0
LIST_MS = 150.0  # A word takes this times the square root of its commonness.
LATENCY_SIGMA = 0.25


@kernel
def logged_in(key: int, users: np.ndarray) -> np.ndarray:
    return np.array([uniform(key, users[row]) < LOGGED_IN_SHARE for row in range(len(users))])


@kernel
def backend_work(key: int, words: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return result counts, which the words fix, and latencies, which grow with common words and vary."""
    rows = len(offsets) - 1
    result_counts = np.empty(rows, np.int64)
    latencies = np.empty(rows, np.float64)
    for row in range(rows):
        rarest, kept, milliseconds = 1.0, 1 / KEPT_PER_WORD, BASE_MS
        for index in range(offsets[row], offsets[row + 1]):
            share = commonness(words[index])
            rarest = min(rarest, share)
            kept *= KEPT_PER_WORD
            milliseconds += WORD_MS + LIST_MS * share**0.5
        result_counts[row] = 10 * PAGE_SIZE + int(WEB_PAGES * rarest * kept)
        latencies[row] = np.rint(10 * milliseconds * log_normal(key, row, LATENCY_SIGMA)) / 10
    return result_counts, latencies


@kernel
def clicks(key: int, searches: np.ndarray, per_topic: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the offsets of each search's clicks, their ranks from 1, and their documents."""
    offsets = np.zeros(len(searches) + 1, np.int32)
    ranks = np.empty(len(searches) * MAX_CLICKS, np.int32)
    documents = np.empty(len(searches) * MAX_CLICKS, np.int32)
    end = 0
    for row in range(len(searches)):
        search = searches[row]
        draws = derive(key, row)
        is_name = search["length"] == 1  # Its user mostly clicks the first result, and stops.
        chance = 0.8 if is_name else 0.6
        place = 0
        for click in range(MAX_CLICKS):
            place += 1 + int(-np.log(uniform(draws, 2 * click)) * (0.5 if is_name else 2.0))
            if place > PAGE_SIZE or uniform(draws, 2 * click + 1) > chance:
                break
            ranks[end] = (search["page"] - 1) * PAGE_SIZE + place
            documents[end] = _result(search["key"], search["lead"], ranks[end], per_topic)
            end += 1
            chance = 0.08 if is_name else 0.3
        offsets[row + 1] = end
    return offsets, ranks[:end], documents[:end]


@helper
def _result(query_key: int, lead: int, rank: int, per_topic: int) -> int:
    """Put the document about the lead word first, if there is one, then others of the same topic."""
    place = rank_of(lead)
    if rank > 1:
        place += query_key % (per_topic // 2) + rank - 1
    return place % per_topic * TOPICS + group_of(lead)
