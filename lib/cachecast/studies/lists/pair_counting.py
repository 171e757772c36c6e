"""Count the ordered pairs of terms in one block of the log.

The uses of each term are visited together, so that its pairs are counted in one small array, and the many
that are not wanted are never listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Counts, kernel, starts_of
from cachecast.studies.lists.settings import Pairs

NO_PAIRS = np.zeros((2, 0), np.int64)


class _Uses(NamedTuple):
    seq: Counts
    terms: Counts
    counts_after: Counts
    """A use ends a pair with the uses after this place."""
    periods: Counts
    """The number of ends that it does not precede."""


class _ByTerm(NamedTuple):
    starts: Counts
    values: Counts


def count_pairs(
    seq: Counts,
    terms: NDArray[np.integer],
    first_seq: int,
    ends: Sequence[int],
    settings: Pairs,
    least: float = 1,
    also: Counts = NO_PAIRS,
) -> tuple[Counts, Counts]:
    """Count the pairs whose second term comes at or after `first_seq`, given each use of a term in order.

    Returns two rows that name the pairs, and a row of counts for each end and window. They are the pairs
    that occur `least` times in the widest window, and those among the two rows of `also` that occur at all.
    """
    terms, span = terms.astype(np.int64), max(settings.windows)
    term_count = int(max(terms.max(initial=0), also.max(initial=0))) + 1
    earliest = np.full(len(terms), -1) if settings.counts_repeats else _previous_uses(terms)
    periods = np.searchsorted(sorted(ends), seq, side="right")
    is_counted = (seq >= first_seq) & (periods < len(ends))
    uses = _Uses(seq.astype(np.int64), terms, np.where(is_counted, earliest, len(terms)), periods)
    places = _by_term(terms, np.arange(len(terms)), term_count)
    found = _count(uses, places, _by_term(also[0], also[1], term_count), len(ends), span, float(least))

    period, gap = np.divmod(np.arange(len(ends) * span), span)
    cells = [
        (period <= sorted(ends).index(end)) & (gap < window) for end in ends for window in settings.windows
    ]
    return found[:, :2].T, np.stack([found[:, 2:][:, cell].sum(axis=1) for cell in cells])


def _by_term(terms: Counts, values: Counts, term_count: int) -> _ByTerm:
    starts = starts_of(np.bincount(terms, minlength=term_count))
    return _ByTerm(starts, values[np.argsort(terms, kind="stable")])


def _previous_uses(terms: Counts) -> Counts:
    order = np.argsort(terms, kind="stable")
    repeats = terms[order[1:]] == terms[order[:-1]]
    previous = np.full(len(terms), -1)
    previous[order[1:][repeats]] = order[:-1][repeats]
    return previous


@kernel
def _count(uses: _Uses, places: _ByTerm, also: _ByTerm, periods: int, span: int, least: float) -> Counts:
    """A row for each pair: its two terms, then its count in each period and at each gap."""
    term_count = len(places.starts) - 1
    totals, rows = np.zeros(term_count, np.int32), np.full(term_count, -1, np.int64)
    met, is_wanted = np.empty(term_count, np.int64), np.zeros(term_count, np.bool_)
    found, count = np.zeros((1024, 2 + periods * span), np.int64), 0
    for term in range(term_count):
        own = places.values[places.starts[term] : places.starts[term + 1]]
        partners = 0
        for first in own:
            second = first + 1
            while second < len(uses.seq) and uses.seq[second] - uses.seq[first] < span:
                other = uses.terms[second]
                if uses.counts_after[second] < first and other != term:
                    met[partners] = other
                    partners += totals[other] == 0
                    totals[other] += 1
                second += 1

        if count + partners > len(found):
            found = np.vstack((found, np.zeros((len(found) + partners, found.shape[1]), np.int64)))
        wanted, before = also.values[also.starts[term] : also.starts[term + 1]], count
        for other in wanted:
            is_wanted[other] = True
        for other in met[:partners]:
            if totals[other] >= least or is_wanted[other]:
                found[count, 0], found[count, 1], rows[other] = term, other, count
                count += 1
            totals[other] = 0
        for other in wanted:
            is_wanted[other] = False

        for first in own[: len(own) if count > before else 0]:
            second = first + 1
            while second < len(uses.seq) and uses.seq[second] - uses.seq[first] < span:
                row = rows[uses.terms[second]]
                if row >= before and uses.counts_after[second] < first:
                    found[row, 2 + uses.periods[second] * span + uses.seq[second] - uses.seq[first]] += 1
                second += 1
    return found[:count]
