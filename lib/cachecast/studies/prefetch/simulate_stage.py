"""The simulate_prefetch stage: compare the TTLs, and measure every strategy overall and by hour."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from cachecast.config.replay import Replay
from cachecast.context import Context, Skip, Summary
from cachecast.sim.placement import HotKeys
from cachecast.storage.schema import Row
from cachecast.studies.prefetch import tables, ttl
from cachecast.studies.prefetch.arrivals_stage import FORECAST_COLUMNS, chosen_strategies
from cachecast.studies.prefetch.grid import simulate_grid
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulator.site import HOUR
from cachecast.studies.prefetch.sites import Sites
from cachecast.studies.prefetch.timeline import timeline_of

_SLOWEST_REAL_SERVICE_MS = 1_000
_MIN_PEAK_USE = 0.25
_NEARLY_A_DAY = 23 * HOUR


def run(context: Context) -> Summary:
    settings, arrivals = context.settings[Prefetch], context.summary("predict_arrivals")
    forecasts = [FORECAST_COLUMNS[model] for model in arrivals["models"]]
    strategies = [each for each in chosen_strategies(context.settings) if {*each.needs} <= {*forecasts}]
    if not strategies:
        raise Skip("The prefetching study was skipped: no model could be trained for the chosen strategies.")
    count = context.settings[Replay].partition_count(context.phases.end)
    edges = arrivals.get("hazard_edges", ())
    sites = Sites(settings, timeline_of(context), context.phases.test, count, edges, HotKeys.of(context))

    trace = context.tables.read(tables.PREFETCH_TRACE, ["seq", "ts", "key", "service_ms", *forecasts])
    load = ttl.count_load(context.runtime, sites, trace.drop(*forecasts))
    compared = list(ttl.ttl_rows(sites, load))
    thinness = thinness_note(sites, compared)
    context.notes.extend(filter(None, (thinness, *_other_notes(sites))))

    is_measured = arrivals["service_time"] == "latency" and settings.nodes is not None
    provenance = {"is_thin": bool(thinness), "is_modelled": context.is_synthetic or not is_measured}
    context.save(tables.PREFETCH_TRAFFIC, ttl.traffic_rows(sites, load))
    context.save(tables.PREFETCH_TTL, [row | provenance for row in compared])
    labels = provenance | {"service_time": arrivals["service_time"], "partitions": count}
    rows = [row | labels for row in simulate_grid(context.runtime, sites, trace, strategies)]
    context.save(tables.PREFETCH_HOURLY, [row for row in rows if "hour" in row])
    context.save(tables.PREFETCH_METRICS, [row for row in rows if "hour" not in row])
    summary = {"backends": sites.backends, "timeline": asdict(sites.timeline), "thinness": thinness}
    return summary | {"peak_seconds": sites.peak_seconds}


def thinness_note(sites: Sites, compared: Sequence[Row]) -> str | None:
    """Return a warning if the log is too thin to load a backend."""
    rows = {row["backend"]: row for row in compared if row["ttl_hours"] == sites.settings.ttl_hours}
    if sites.settings.nodes:
        use = rows[sites.backends[0]]["peak_use"]
        if use >= _MIN_PEAK_USE:
            return None
        return (
            f"The log is too thin to load the backends of prefetch.nodes: its busiest hour uses {use:.1%} of "
            "the smallest. With so much room to prefetch, hit rates say little about a busier engine, and "
            "response times hold almost no waiting."
        )
    service_ms = rows["medium"]["service_ms"] or 0.0
    if service_ms <= _SLOWEST_REAL_SERVICE_MS:
        return None
    return (
        "The log is too thin to load a real backend: the medium one, sized to its peak, takes "
        f"{service_ms / 1_000:,.1f} s for a search and is {rows['medium']['peak_use']:.0%} used in the "
        "busiest hour. So prefetching's response times and degradation describe no real engine, and "
        "repeats that come before a result is ready lower every hit rate. Give a busier log, or set "
        "prefetch.nodes to simulate your backend."
    )


def _other_notes(sites: Sites) -> Iterator[str]:
    timeline = sites.timeline
    if timeline.end - timeline.test < _NEARLY_A_DAY:
        yield (
            f"Prefetching was measured over only {(timeline.end - timeline.test) / HOUR:.1f} hours, so its "
            "figures miss part of the daily cycle. Raise split.test_fraction."
        )
    if sites.count > 1:
        yield (
            f"Prefetching was simulated as {sites.count} sites by key, each a slower copy of the backend, "
            "and times are scaled back to one backend. They and hit rates come out somewhat too low."
        )
