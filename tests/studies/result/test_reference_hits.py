"""Hits on real searches, against libCacheSim 0.3.5 and, for the static oracles, direct counts."""

import pyarrow.parquet as pq
import pytest

from cachecast.studies.result.lru_curve import stack_distances
from cachecast_live.forms import normalizer
from tests.sim.traces import make_trace
from tests.studies.policies import RESULT

MEASURED = 95_407
CAPACITIES = (500, 2000, 8000)
HITS = {
    "lru": [24_757, 31_645, 40_063],
    "fifo": [23_362, 29_450, 37_438],
    "sieve": [27_182, 35_791, 41_948],
    "arc": [26_911, 35_998, 42_211],
    "s3fifo": [30_022, 38_317, 42_998],
    "belady": [38_483, 44_954, 50_547],
    "infinite": [50_547, 50_547, 50_547],
    "oracle_theoretical": [23_205, 33_122, 48_451],
    "oracle_practical": [22_825, 30_421, 36_781],
}


@pytest.fixture(scope="module")
def trace(public_data):
    queries = pq.read_table(public_data / "aol-sample.parquet", columns=["query"])["query"].to_pylist()
    return make_trace(map(normalizer("bag_of_words"), queries), history_end=len(queries) - MEASURED)


@pytest.mark.parametrize("name", HITS)
def test_reference_hits(trace, name):
    policy = RESULT[name]
    assert [policy.replay(trace, capacity)[-MEASURED:].sum() for capacity in CAPACITIES] == HITS[name]


def test_the_lru_curve_passes_through_the_reference_hits(trace):
    distances = stack_distances(trace)[-MEASURED:]
    assert [((distances > 0) & (distances <= capacity)).sum() for capacity in CAPACITIES] == HITS["lru"]
