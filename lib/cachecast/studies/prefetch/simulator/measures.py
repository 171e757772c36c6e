"""Turn a finished simulation into counters that add up over hours and sites, and their sums into metrics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Floats
from cachecast.sim.ratios import ratio
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import HOUR, Site, Span, first_searches

COUNTS = ("requests", "hits", "first_searches", "prefetches", "useful", "wasted")
SUMS = ("response_seconds", "hit_age_seconds", "degradation_sum")

_BINS_PER_OCTAVE = 64
_SHORTEST_SECONDS = 2.0**-20


def by_hour(span: Span, seconds: Floats, weights: NDArray[Any] | None = None) -> NDArray[Any]:
    return np.bincount(_hours(span, seconds), weights, span.hours)


def count_hours(simulation: Simulation, slowdown: int = 1) -> dict[str, Any]:
    """Return `COUNTS` and `SUMS` for each measured hour, and a sparse histogram of its misses' times."""
    site, answers, counts = simulation.site, simulation.state.answers, simulation.state.counts[:-1]
    hours, is_hit = site.derive(_measured_hours), answers["is_hit"].copy()
    responses = answers["response"] / slowdown

    def total(values: NDArray[Any] | None) -> NDArray[Any]:
        return np.bincount(hours, values, site.extra.hours)

    ends = np.searchsorted(hours[~is_hit], np.arange(1, site.extra.hours))
    histograms = [np.unique(bins, return_counts=True) for bins in np.split(_bins(responses[~is_hit]), ends)]
    return {
        "requests": total(None),
        "hits": total(is_hit).astype(np.int64),
        "first_searches": site.derive(_first_searches_by_hour),
        **{name: counts[name].copy() for name in ("prefetches", "useful", "wasted")},
        "response_seconds": total(responses),
        "hit_age_seconds": total(answers["age"]),
        "degradation_sum": total(answers["degradation"]),
        "response_bins": [bins for bins, _ in histograms],
        "response_counts": [sizes for _, sizes in histograms],
    }


def metrics(
    totals: Mapping[str, float], seconds: float, bins: NDArray[Any], sizes: NDArray[Any]
) -> dict[str, float | None]:
    """Return the metrics of the paper's Tables 2 to 7, and the tail of response time, over `seconds` of log.

    A metric is None if nothing was counted for it. The paper words its accuracy as counting the prefetches
    that are never hit. Its oracle scores highest, however, so the served ones count here.
    """
    requests, hits = totals["requests"], totals["hits"]
    useful = ratio(totals["useful"], totals["useful"] + totals["wasted"])
    compulsory = ratio(totals["first_searches"], requests - hits)
    return {
        "wasted_prefetches": totals["wasted"],
        "hit_rate": ratio(hits, requests),
        "response_ms": ratio(1_000 * totals["response_seconds"], requests),
        "response_p95_ms": _percentile_ms(95, hits, bins, sizes),
        "response_p99_ms": _percentile_ms(99, hits, bins, sizes),
        "hit_age_min": ratio(totals["hit_age_seconds"] / 60, hits),
        "degradation": ratio(totals["degradation_sum"], requests),
        "backend_qps": ratio(requests - hits + totals["prefetches"], seconds),
        "miss_qps": ratio(requests - hits, seconds),
        "useful_share": useful,
        "accuracy": None if useful is None or compulsory is None else (useful + compulsory) / 2,
    }


def _percentile_ms(percent: int, hits: float, bins: NDArray[Any], sizes: NDArray[Any]) -> float | None:
    """Return a percentile of response time, in which hits count as 0. A bin may be listed more than once, and
    its middle is within 0.6% of its values."""
    requests = int(hits + sizes.sum())
    rank = -(-requests * percent // 100) - hits
    if rank <= 0:
        return 0.0 if requests else None
    reached = np.searchsorted(np.cumsum(np.bincount(bins, sizes)), rank)
    return float(1_000 * _SHORTEST_SECONDS * 2 ** (reached / _BINS_PER_OCTAVE))


def _bins(seconds: NDArray[np.float32]) -> NDArray[np.int32]:
    octaves = np.log2(np.maximum(seconds, _SHORTEST_SECONDS) / _SHORTEST_SECONDS)
    return np.rint(octaves * _BINS_PER_OCTAVE).astype(np.int32)


def _hours(span: Span, seconds: Floats) -> NDArray[np.intp]:
    return ((seconds - span.first_hour) // HOUR).astype(np.intp)


def _measured_hours(site: Site) -> NDArray[np.intp]:
    return _hours(site.extra, site.seconds[site.history_end :])


def _first_searches_by_hour(site: Site) -> NDArray[np.int64]:
    firsts = first_searches(site.keys)
    return by_hour(site.extra, site.seconds[firsts[firsts >= site.history_end]])
