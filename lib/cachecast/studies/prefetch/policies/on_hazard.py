"""`on_hazard`, this project's own strategy: refresh by the chance of saving a miss, per unit of work.

The paper's online strategies turn one predicted gap into a yes or no, and then order by past frequency.
This one takes the whole distribution of the gap. An entry's benefit is the chance of a search within T of
its expiry, or of now if it has expired, given that none has come yet, over the work of computing it.
That chance falls for as long as nobody searches, so it needs no cap on unused prefetches: an entry is
refreshed until better ones fill the backend, or the chance is too small to be worth any work.

Refreshing an entry that is still fresh throws away the rest of its life, so it counts only for the share
of its life that is gone. It counts for less again if the backend, going by yesterday's load, will have
time to spare before it expires. So early refreshes go to the entries that would expire during the peak.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats, Keys, kernel, step
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.studies.prefetch.simulator.engine import is_idle, load_lag, load_slot
from cachecast.studies.prefetch.simulator.shortlist import Ranks, Shortlist, rank_of
from cachecast.studies.prefetch.simulator.simulation import NO_KEYS, Simulation, strategy
from cachecast.studies.prefetch.simulator.site import CHANCES, HOUR, PrefetchRules, Site, System

_BOUND = np.dtype([("benefit", "f4"), ("last_fresh", "i4")])
"""An upper bound on an entry's benefit, and the last tick at which the entry is fresh."""
_MIN_CHANCE = 0.002
"""An entry with less chance of saving a miss is not refreshed. That matters only on a mostly idle backend."""
_MAX_CHANCE = 0.999
_INELIGIBLE = -1.0


@strategy(
    "on_hazard",
    "refreshes by a model's chance of saving a miss, for the work that takes",
    "learned",
    needs=(CHANCES,),
)
class Hazard:
    """Selects a queue once an hour, or once in R if that is shorter.

    Benefit never rises between searches, so the last computed value is an upper bound. It is computed again
    only for the entries whose bound would put them in the queue.
    """

    def __init__(self, simulation: Simulation, rules: PrefetchRules) -> None:
        self._simulation, self._rules = simulation, rules
        self._periods = max(1, int(min(HOUR, rules.min_age) / simulation.system.period))
        self._bounds = np.empty(simulation.site.key_count, _BOUND)
        self._shortlist = Shortlist(simulation, self._periods)
        self._seen, self._queue = 0, NO_KEYS

    def select(self, tick: int, changed: Keys) -> Keys:
        site, system = self._simulation.site, self._simulation.system
        self._seen = max(self._seen, changed.max(initial=-1) + 1)
        entries, bounds = self._simulation.state.entries, self._bounds[: self._seen]
        now, edges = tick * system.period, self._rules.bucket_edges
        model = site.seconds, site.derive(_rates, *edges), edges
        inputs = entries, *model, bounds, system, now
        _update_benefits(changed, *inputs)
        if tick % self._periods == 0:
            # What expires before the next selection counts as expired.
            discount = self._discounts(now), tick + self._periods - 1

            def gather(floor: int, ranks: Ranks) -> int:
                keys = _keys_above_floor(bounds, *discount, floor)
                _update_benefits(keys, *inputs)
                return _rank(keys, entries, bounds, *discount, now - self._rules.min_age, floor, ranks)

            self._queue = self._shortlist.best(gather)
        return self._queue

    def _discounts(self, now: float) -> Floats:
        """Return the share of an entry's benefit that counts, by the whole periods left until it expires."""
        system, load = self._simulation.system, self._simulation.state.load
        mean_work = self._simulation.site.derive(_mean_work)
        periods = int(system.ttl / system.period) + 1
        first = load_slot(system, now - load_lag(system))
        busy = load[first : first + periods] * mean_work / (system.nodes * system.period)
        # The budget is rounded down, which costs half a processor on average.
        spare = np.maximum(0.0, system.target_use * system.processors - 0.5 - busy) / system.processors
        spare_before_expiry = (np.cumsum(spare) - spare) / periods
        return (1 - np.arange(periods) / periods) * np.exp(-self._rules.patience * spare_before_expiry)


def _mean_work(site: Site) -> float:
    """Return the mean service time of the keys that the warm-up has seen."""
    seen = site.keys[: np.searchsorted(site.seconds, 0.0)].max(initial=-1) + 1
    return float(site.costs[:seen].mean(dtype=np.float64)) if seen else 0.0


def _rates(site: Site, *edges: float) -> NDArray[np.float32]:
    """Return the searches per second in each bucket of age, capped so that they never rise with age."""
    widths = np.diff(edges).astype(np.float32)
    rates = -np.log1p(-np.minimum(site.columns[CHANCES], _MAX_CHANCE)) / widths
    for bucket in range(1, len(widths)):
        np.minimum(rates[:, bucket - 1], rates[:, bucket], out=rates[:, bucket])
    return rates.astype(np.float32, copy=False)


@kernel
def _update_benefits(
    keys: Keys,
    entries: np.ndarray,
    seconds: Floats,
    rates: NDArray[np.float32],
    edges: Floats,
    bounds: np.ndarray,
    system: System,
    now: float,
) -> None:
    for index, key in enumerate(keys):
        preload(entries, upcoming(keys, index, 2 * AHEAD))
        soon = upcoming(keys, index, AHEAD)
        preload(bounds, soon)
        preload(seconds, entries[soon]["latest"])
        preload(rates, entries[soon]["latest"])
        entry, bound = entries[key], bounds[key]
        if not is_idle(entry):
            bound["benefit"], bound["last_fresh"] = _INELIGIBLE, 0
            continue
        search, expiry = entry["latest"], max(now, entry["computed"] + system.ttl)
        start = expiry - seconds[search]
        end, searches = start + system.ttl, 0.0
        for bucket in range(len(edges) - 1):
            overlap = min(end, edges[bucket + 1]) - max(start, edges[bucket])
            searches += rates[search, bucket] * max(0.0, overlap)
        if end > edges[-1]:  # Past the ages that the model has seen, the rate falls in inverse proportion.
            searches += rates[search, -1] * edges[-1] * math.log(end / max(start, edges[-1]))
        chance = -math.expm1(-searches)
        bound["benefit"] = chance / entry["work"] if chance >= _MIN_CHANCE else _INELIGIBLE
        bound["last_fresh"] = math.floor(expiry / system.period)


@step
def _periods_left(bound: np.void, tick: int, most: int) -> np.uint32:
    return np.uint32(min(max(bound["last_fresh"] - tick, 0), most))


@kernel
def _keys_above_floor(bounds: np.ndarray, shares: Floats, tick: int, floor: int) -> Keys:
    """Return the keys whose bounds reach the floor. An ineligible key's rank is negative, so it cannot."""
    keys, count = np.empty(len(bounds), np.int32), 0
    for key in range(len(bounds)):
        share = shares[_periods_left(bounds[key], tick, len(shares) - 1)]
        keys[np.uint32(count)] = key
        count += rank_of(bounds[key]["benefit"] * share, key) >= floor
    return keys[:count]


@kernel
def _rank(
    keys: Keys,
    entries: np.ndarray,
    bounds: np.ndarray,
    shares: Floats,
    tick: int,
    computed_by: float,
    floor: int,
    ranks: Ranks,
) -> int:
    count = 0
    for index, key in enumerate(keys):
        soon = upcoming(keys, index, 2 * AHEAD)
        preload(entries, soon)
        preload(bounds, soon)
        share = shares[_periods_left(bounds[key], tick, len(shares) - 1)]
        ranks[count] = rank_of(bounds[key]["benefit"] * share, key)
        count += (ranks[count] >= floor) & (entries[key]["computed"] <= computed_by)
    return count
