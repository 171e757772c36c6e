"""The baseline of every quoted gain: at each size, the policy with no model that hit most in the test phase.

It is picked with hindsight, so a gain over it does not come from bad luck in choosing a baseline.
"""

from collections.abc import Sequence
from operator import itemgetter
from statistics import fmean

from cachecast.advice.candidates import can_run, needs_model
from cachecast.report.model import grouped, listed
from cachecast.sim import Cache
from cachecast.storage.schema import Row


def best_without_model(metrics: Sequence[Row]) -> dict[int, Row]:
    plain = sorted((row for row in metrics if can_run(row) and not needs_model(row)), key=Cache.of)
    by_size = sorted(grouped(plain, itemgetter("capacity")).items())
    return {capacity: max(rows, key=itemgetter("hits")) for capacity, rows in by_size}


def gap_closed(metrics: Sequence[Row], policy: str) -> dict[int, float]:
    """Return, by capacity, the share that a policy closes of the gap from that baseline to belady."""
    hits, shares = {Cache.of(row): row["hits"] for row in metrics}, {}
    for capacity, best in best_without_model(metrics).items():
        own, belady = (hits.get(Cache(name, "none", capacity)) for name in (policy, "belady"))
        if own is not None and belady is not None and belady > best["hits"]:
            shares[capacity] = (own - best["hits"]) / (belady - best["hits"])
    return shares


def verdict(metrics: Sequence[Row], policy: str) -> list[str]:
    """Return one sentence on the gap that a policy closes, or none if the run cannot tell."""
    if not (shares := gap_closed(metrics, policy)):
        return []
    mean = fmean(shares.values())
    names = listed(list(dict.fromkeys(Cache.of(row).name for row in best_without_model(metrics).values())))
    best = f"the best policy that needs no model ({names})"
    if mean < 0:
        return [f"On average, {policy} trails {best} by {-mean:.1%} of that one's gap to belady."]
    return [
        f"On average, {policy} closes {mean:.1%} of the gap from {best} to belady, which knows the future."
    ]
