"""Decide who searches for what.

A search repeats an earlier one after a log-normal pause, follows one up after such a pause, or starts a
session. A session joins a burst, returns to one of its user's habits, or asks a new query. A burst of random
strength begins each hour and fades exponentially. A new query or habit is either private, or drawn by a power
law from a catalogue that all users share. A larger log has more users and a larger catalogue in the same
days, so a small log is not the start of a large one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cachecast.synthetic import draws
from cachecast.synthetic.clock import DAY_SECONDS, arrival_seconds, searches_per_second
from cachecast.synthetic.draws import derive, helper, log_normal, power_rank, uniform
from cachecast.synthetic.queries import Query, follow_up, private_rank, ranked_query, topic_of
from cachecast_live.compiled import kernel

SEARCH = np.dtype([(name, np.int64) for name in ("user", "key", "lead", "length", "page")])
BATCH_ROWS = 2**18
RECENT_ROWS = 4 * BATCH_ROWS  # How far back a session can reach.

SEARCHES_PER_USER = 30
FOLLOW_UP_SHARE = 0.15
NEXT_PAGE_SHARE = 0.25  # This share of the repeats within a session ask for the next page.
HOUR_SWING = 0.6  # A topic's weight moves this far either side of its mean each day.
BURST_CHANCE = 0.08
BURST_SPACING_SECONDS = 3_600
BURST_DECAY_SECONDS = 7_200
HEADLINE_SHARE = 0.6  # This share of a burst is its headline query, and the rest are follow-ups.

SEARCH_SALT, CATALOGUE_SALT, HABIT_SALT, BURST_SALT = range(4)


class Behaviour(NamedTuple):
    """The parameters that `benchmarks.synthetic_fit` fits to the AOL sample, by least squares. All other
    constants are this project's choices."""

    repeat_share: float = 0.142  # This share of all searches repeat a query within a session.
    pause_seconds: float = 58.0  # The median pause within a session.
    pause_sigma: float = 1.17
    habit_share: float = 0.366  # This share of new sessions return to one of the user's own queries.
    habit_days: float = 3.5  # The median life of such a query.
    private_share: float = 0.527  # This share of new queries and habits are not from the catalogue.
    exponent: float = 1.016  # This and `offset` shape the catalogue's power law.
    offset: float = 1.0
    catalogue_per_search: float = 2.1


FITTED = Behaviour()


def search_batches(
    searches: int, seed: int, days: int, behaviour: Behaviour = FITTED
) -> Iterator[tuple[range, np.ndarray, np.ndarray]]:
    """Yield row numbers, seconds from the start and `SEARCH` records, which later batches overwrite."""
    random = np.random.default_rng(seed)
    recent = np.zeros(min(searches, RECENT_ROWS), SEARCH)
    for first in range(0, searches, BATCH_ROWS):
        rows = range(first, min(first + BATCH_ROWS, searches))
        seconds = arrival_seconds(random, rows, searches, days)
        rates = searches_per_second(seconds, searches, days)
        _fill(recent, first, seconds, rates, draws.root_key(seed, draws.SEARCHES), searches, behaviour)
        yield rows, seconds, recent[first % RECENT_ROWS :][: len(rows)]


@kernel
def _fill(
    recent: np.ndarray,
    first: int,
    seconds: np.ndarray,
    rates: np.ndarray,
    root: int,
    searches: int,
    behaviour: Behaviour,
) -> None:
    """Let each search continue the session of an earlier one, or start a new session."""
    users = float(math.ceil(searches / SEARCHES_PER_USER))
    for index in range(len(seconds)):
        row = first + index
        key = derive(derive(root, SEARCH_SALT), row)
        choice = uniform(key, 0)
        rows_back = RECENT_ROWS
        if choice < behaviour.repeat_share + FOLLOW_UP_SHARE:
            pause = behaviour.pause_seconds * log_normal(key, 1, behaviour.pause_sigma)
            rows_back = 1 + int(pause * rates[index])

        page = 1
        if rows_back > min(row, RECENT_ROWS - 1):
            user = power_rank(uniform(key, 2), 1.5, users / 100, users)
            query = _opening_query(derive(key, 3), root, user, seconds[index], behaviour, searches)
        else:
            earlier = recent[(row - rows_back) % RECENT_ROWS]
            user = earlier["user"]
            if choice < behaviour.repeat_share:
                query = (earlier["key"], earlier["lead"], earlier["length"])
                page = earlier["page"] + 1 if uniform(key, 4) < NEXT_PAGE_SHARE else 1
            else:
                query = follow_up(earlier["key"], earlier["lead"], uniform(key, 4))

        search = recent[row % RECENT_ROWS]
        search["user"], search["page"] = user, page
        search["key"], search["lead"], search["length"] = query


@helper
def _opening_query(
    key: int, root: int, user: int, second: float, behaviour: Behaviour, searches: int
) -> Query:
    """Join a burst, or draw queries until the topic of one suits the hour."""
    if uniform(key, 0) < BURST_CHANCE:
        age = -BURST_DECAY_SECONDS * math.log(uniform(key, 1))
        burst = derive(derive(root, BURST_SALT), math.floor((second - age) / BURST_SPACING_SECONDS))
        # A burst's strength is a cubed uniform draw: most are faint, a few take the whole chance.
        if uniform(key, 2) < uniform(burst, 0) ** 3:
            return _burst_query(derive(key, 3), derive(burst, 1))
    while True:
        key = derive(key, 4)
        choice = derive(key, 0)
        if uniform(key, 1) < behaviour.habit_share:
            choice = _habit(derive(derive(root, HABIT_SALT), user), uniform(key, 2), second, behaviour)
        query_key, rank = _pick(choice, root, behaviour, searches)
        if uniform(key, 3) * (1 + HOUR_SWING) < _topic_weight(topic_of(query_key), second):
            return ranked_query(query_key, rank)


@helper
def _burst_query(key: int, burst: int) -> Query:
    headline = ranked_query(burst, private_rank(burst))
    if uniform(key, 0) < HEADLINE_SHARE:
        return headline
    return follow_up(headline[0], headline[1], uniform(key, 1))


@helper
def _habit(user_key: int, quantile: float, second: float, behaviour: Behaviour) -> int:
    """Return the key of one of a user's few current interests, each of which is replaced at its own pace."""
    interest = derive(user_key, int(-math.log(quantile)))
    lifetime = behaviour.habit_days * DAY_SECONDS * log_normal(interest, 0, 1.0)
    return derive(derive(interest, 1), int(second / lifetime + uniform(interest, 2)))


@helper
def _pick(choice: int, root: int, behaviour: Behaviour, searches: int) -> tuple[int, int]:
    """Return the key and rank of a private query, or of one from the catalogue that all users share."""
    if uniform(choice, 0) < behaviour.private_share:
        key = derive(choice, 1)
        return key, private_rank(key)
    size = 1 + behaviour.catalogue_per_search * searches
    rank = power_rank(uniform(choice, 1), behaviour.exponent, behaviour.offset, size)
    return derive(derive(root, CATALOGUE_SALT), rank), rank


@helper
def _topic_weight(topic: int, second: float) -> float:
    """Steps of the golden ratio spread the topics' peaks around the clock."""
    return 1 + HOUR_SWING * math.cos(math.tau * (second / DAY_SECONDS - topic * 0.618))
