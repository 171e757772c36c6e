"""From rows of the trace to sites, backends and notes."""

import numpy as np
import pyarrow as pa
import pytest

from cachecast.execution.spark import SparkRuntime
from cachecast.pipeline.settings import RunSettings
from cachecast.studies.prefetch import ttl
from cachecast.studies.prefetch.grid import simulate_grid
from cachecast.studies.prefetch.policies import POLICIES
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.simulate_stage import thinness_note
from cachecast.studies.prefetch.simulator.site import DAY, HOUR
from cachecast.studies.prefetch.sites import Sites
from cachecast.studies.prefetch.timeline import Timeline

TIMELINE = Timeline(0, 3 * DAY, 4 * DAY, 5 * DAY)
ROWS = pa.table(
    {
        "seq": [0, 4, 5, 9],
        "ts": pa.array([int(days * DAY * 1e6) for days in (1, 3.5, 3.75, 4.5)], pa.timestamp("us", "UTC")),
        "key": [77, -3, 77, 12],
        "service_ms": [40.0, 456.0, 0.5, 9e9],
    }
)


def sites_of(count=1, **settings):
    return Sites(Prefetch(**settings), TIMELINE, 7, count)


def test_a_key_keeps_the_service_time_of_its_first_search():
    site = sites_of().site(ROWS)
    assert (site.keys.tolist(), site.history_end) == ([0, 1, 0, 2], 3)
    assert (site.seconds / HOUR).tolist() == [-48, 12, 18, 36]
    assert site.costs[:2].tolist() == pytest.approx([0.04, 0.456])


def test_medium_just_carries_the_peak_before_the_test_phase():
    sites = sites_of(peak_seconds=60)
    nodes = {name: system.nodes for name, system in sites.systems(sites.site(ROWS)).items()}
    # 0.456 s of work in a minute fills 95% of 8 processors at 0.001 nodes.
    assert nodes == pytest.approx({"poor": 0.001 / 1.2, "medium": 0.001, "high": 0.0012})


@pytest.mark.parametrize(
    ("searches_a_day", "count", "seconds"),
    [(3_500, 1, 3_600), (2_400_000, 1, 360), (2_400_000, 2, 720), (1e8, 1, 60)],
)
def test_the_thinner_the_log_the_longer_its_peak(searches_a_day, count, seconds):
    assert Sites(Prefetch(), TIMELINE, int(4 * searches_a_day), count).peak_seconds == seconds


def test_sites_share_given_nodes_and_candidates():
    sites = sites_of(4, nodes=[1_020, 850])
    nodes = {name: system.nodes for name, system in sites.systems(sites.site(ROWS)).items()}
    assert nodes == {"K=850": 212.5, "K=1020": 255}
    assert sites.rules(0.25)[:3] == (4 * HOUR, 2, 7_500)


def test_a_log_is_thin_if_it_needs_a_slow_backend_or_leaves_a_given_one_idle():
    def note(sites, **row):
        return thinness_note(sites, [{"ttl_hours": 16, "backend": name, **row} for name in sites.backends])

    assert note(sites_of(), service_ms=400) is None
    assert "32.0 s for a search and is 30% used" in note(sites_of(), service_ms=32_000, peak_use=0.3)
    assert note(sites_of(nodes=2), peak_use=0.6) is None
    assert "busiest hour uses 0.4%" in note(sites_of(nodes=2), peak_use=0.004)


def test_sites_report_the_times_of_one_backend(spark):
    """Searches of 50 ms that seldom meet, so nearly all of a response is service."""
    seq = np.arange(4000)
    times = pa.array(seq * round(5 * DAY * 1e6 / len(seq)), pa.timestamp("us", "UTC"))
    trace = spark.createDataFrame(
        pa.table({"seq": seq, "ts": times, "key": seq, "service_ms": np.full(len(seq), 50.0)})
    )
    runtime = SparkRuntime(spark)
    for count in (1, 8):
        sites = Sites(Prefetch(nodes=[1]), TIMELINE, 3200, count)
        whole = simulate_grid(runtime, sites, trace, [POLICIES.load(RunSettings())["no_prefetch"]])[0]
        assert (whole["response_ms"], whole["response_p99_ms"]) == pytest.approx((50, 50), rel=0.01)
        load = ttl.count_load(runtime, sites, trace)
        assert next(ttl.ttl_rows(sites, load))["service_ms"] == pytest.approx(50)
    runtime.release()
