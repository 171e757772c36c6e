"""Estimate the backend time of a key's miss for hazard_cost, on the scale of the run's own times."""

from math import exp, isnan, log

from cachecast_live.bundle import Bundle
from cachecast_live.keys import TextTable
from cachecast_live.learned.features import Features
from cachecast_live.learned.hit_density import MIN_COST_MS

_SCALE_WINDOW = 10_000


class Costs:
    """Tracks each key's mean time, in the log and on its misses. A new key's is estimated from its terms.

    `compute` is timed only if the run had logged latencies. Its time includes the network and the service's
    own work, which the log's may not, so it is scaled to agree with the log on average.
    """

    def __init__(self, bundle: Bundle, features: Features) -> None:
        self._features = features
        self._page_ms, self._term_ms = bundle.manifest["page_ms"], TextTable(bundle, "term_ms")
        self._misses, self._means = (features.history.records[name] for name in ("misses", "mean_ms"))
        self._timed, self._log_scale = 0, 0.0

    def update(self, took_ms: float) -> float:
        """Update and return the mean of the latest search's key. `took_ms` is NaN unless a miss was timed."""
        record = self._features.record
        misses, mean = int(self._misses[record]), float(self._means[record])
        if not misses:
            terms = memoryview(self._features.terms).cast("q")
            mean = max(MIN_COST_MS, self._page_ms + sum(self._term_ms[term] for term in terms))
        if not isnan(took_ms):
            mean += (self._scaled(max(took_ms, 1e-6), max(mean, MIN_COST_MS)) - mean) / (misses + 1)
            self._misses[record], self._means[record] = misses + 1, mean
        return mean

    def _scaled(self, took_ms: float, expected_ms: float) -> float:
        self._timed = min(self._timed + 1, _SCALE_WINDOW)
        self._log_scale += (log(expected_ms / took_ms) - self._log_scale) / self._timed
        return took_ms * exp(self._log_scale)
