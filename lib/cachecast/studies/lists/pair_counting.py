"""Count the ordered pairs of terms in one block of the log.

The support of (u, v) is the number of uses of u that v follows within the window. All uses of one term are
visited together, so that its pairs are counted in one small array and the many rare ones are never listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Counts, Keys, Trace, kernel, previous_use, starts_of
from cachecast.studies.lists.settings import Pairs

NO_PAIRS = np.zeros((2, 0), np.int64)


class _Uses(NamedTuple):
    seq: Counts
    terms: Counts
    counts_after: Keys
    """A use is the second term of a pair only with the uses after this index."""
    periods: Counts
    """The number of ends that lie at or before each use."""


class _ByTerm(NamedTuple):
    starts: Counts
    values: Counts


def count_pairs(
    seq: Counts,
    terms: NDArray[np.integer],
    first_seq: int,
    ends: Sequence[int],
    settings: Pairs,
    min_support: float = 1,
    candidates: Counts = NO_PAIRS,
) -> tuple[Counts, Counts]:
    """Count the pairs whose second term comes at or after `first_seq`, given each use of a term in order.

    Return two rows that hold the pairs' terms, and a row of counts for each end and window. A pair is
    included if it reaches `min_support` in the widest window, or if it occurs and is one of the `candidates`.
    """
    terms, span = terms.astype(np.int64), max(settings.windows)
    term_count = int(max(terms.max(initial=0), candidates.max(initial=0))) + 1
    if settings.counts_repeats:
        earliest = np.full(len(terms), -1, np.int32)
    else:
        earliest = previous_use(Trace(terms.astype(np.int32), term_count, 0))
    periods = np.searchsorted(sorted(ends), seq, side="right")
    is_counted = (seq >= first_seq) & (periods < len(ends))
    uses = _Uses(seq.astype(np.int64), terms, np.where(is_counted, earliest, len(terms)), periods)
    uses_by_term = _by_term(terms, np.arange(len(terms)), term_count)
    partners = _by_term(candidates[0], candidates[1], term_count)
    found = _count(uses, uses_by_term, partners, len(ends), span, float(min_support))

    period, gap = np.divmod(np.arange(len(ends) * span), span)
    cells = [
        (period <= sorted(ends).index(end)) & (gap < window) for end in ends for window in settings.windows
    ]
    return found[:, :2].T, np.stack([found[:, 2:][:, cell].sum(axis=1) for cell in cells])


def _by_term(terms: Counts, values: Counts, term_count: int) -> _ByTerm:
    starts = starts_of(np.bincount(terms, minlength=term_count))
    return _ByTerm(starts, values[np.argsort(terms, kind="stable")])


@kernel
def _count(
    uses: _Uses, uses_by_term: _ByTerm, candidates: _ByTerm, periods: int, span: int, min_support: float
) -> Counts:
    """Return a row for each pair: its two terms, and then its count in each period and at each gap."""
    term_count = len(uses_by_term.starts) - 1
    totals, rows = np.zeros(term_count, np.int32), np.full(term_count, -1, np.int64)
    partner_ids, is_wanted = np.empty(term_count, np.int64), np.zeros(term_count, np.bool_)
    found, count = np.zeros((1024, 2 + periods * span), np.int64), 0
    for term in range(term_count):
        positions = uses_by_term.values[uses_by_term.starts[term] : uses_by_term.starts[term + 1]]
        partners = 0
        for first in positions:
            second = first + 1
            while second < len(uses.seq) and uses.seq[second] - uses.seq[first] < span:
                other = uses.terms[second]
                if uses.counts_after[second] < first and other != term:
                    partner_ids[partners] = other
                    partners += totals[other] == 0
                    totals[other] += 1
                second += 1

        if count + partners > len(found):
            found = np.vstack((found, np.zeros((len(found) + partners, found.shape[1]), np.int64)))
        wanted, before = candidates.values[candidates.starts[term] : candidates.starts[term + 1]], count
        for other in wanted:
            is_wanted[other] = True
        for other in partner_ids[:partners]:
            if totals[other] >= min_support or is_wanted[other]:
                found[count, 0], found[count, 1], rows[other] = term, other, count
                count += 1
            totals[other] = 0
        for other in wanted:
            is_wanted[other] = False
        if count == before:
            continue

        for first in positions:
            second = first + 1
            while second < len(uses.seq) and uses.seq[second] - uses.seq[first] < span:
                row = rows[uses.terms[second]]
                if row >= before and uses.counts_after[second] < first:
                    found[row, 2 + uses.periods[second] * span + uses.seq[second] - uses.seq[first]] += 1
                second += 1
    return found[:count]
