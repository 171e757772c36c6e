from hypothesis import given

from cachecast.studies.result.lru_curve import stack_distances
from cachecast.studies.result.policies import lru
from tests.sim.traces import capacities, make_trace, traces


def test_distance_counts_the_distinct_keys_since_the_previous_request():
    assert stack_distances(make_trace("abbcbaa")).tolist() == [0, 0, 1, 0, 2, 3, 1]


@given(traces(), capacities())
def test_distances_give_the_hits_of_lru_at_any_capacity(trace, capacity):
    distances = stack_distances(trace).astype(int)
    assert ((distances > 0) & (distances <= capacity)).tolist() == lru.replay(trace, capacity).tolist()
