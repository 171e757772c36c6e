from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given

from cachecast.advice.lru_curve import LruCurve
from cachecast.studies.result.lru_curve import stack_distances
from cachecast.studies.result.policies import lru
from cachecast.studies.result.report import evidence
from tests.sim.traces import capacities, make_trace, traces


def test_distance_counts_the_distinct_keys_since_the_previous_request():
    assert stack_distances(make_trace("abbcbaa")).tolist() == [0, 0, 1, 0, 2, 3, 1]


@given(traces(), capacities())
def test_distances_give_the_hits_of_lru_at_any_capacity(trace, capacity):
    distances = stack_distances(trace).astype(int)
    assert ((distances > 0) & (distances <= capacity)).tolist() == lru.replay(trace, capacity).tolist()


def test_a_report_takes_few_steps_of_a_long_curve_and_all_that_it_quotes(monkeypatch):
    monkeypatch.setattr(evidence, "EXACT_BITS", 6)
    sizes = np.cumsum(np.random.default_rng(0).integers(1, 4, 100_000))
    hits = np.arange(1, len(sizes) + 1)
    steps = pa.table({"capacity": sizes, "hits": hits})
    thin = partial(
        evidence.downsample, capacities=[0, 77_777, 10**9], hit_rates=[0.123, 0.9], requests=200_000
    )
    kept = thin(
        pa.concat_tables(thin(steps[start : start + 30_000]) for start in (90_000, 0, 60_000, 30_000))
    )
    whole, few = (
        LruCurve(each["capacity"].to_numpy(), each["hits"].to_numpy(), 200_000) for each in (steps, kept)
    )
    assert len(kept) < 450
    assert (
        few.hit_rates([*range(64), 77_777, 10**9]).tolist()
        == whole.hit_rates([*range(64), 77_777, 10**9]).tolist()
    )
    assert [few.smallest_reaching(rate) for rate in (0.123, 0.9)] == [whole.smallest_reaching(0.123), None]
    assert few.smallest_reaching(0.3) == pytest.approx(whole.smallest_reaching(0.3), rel=2**-5)
