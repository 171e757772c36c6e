"""libCacheSim as an independent oracle, request by request."""

import libcachesim
import pytest

from cachecast.studies.result.policies.slru import LIBCACHESIM
from tests.sim.traces import make_trace, skewed_keys
from tests.studies.policies import RESULT

THEIRS = {
    "lru": libcachesim.LRU,
    "fifo": libcachesim.FIFO,
    "lfu": libcachesim.LFU,
    "slru": libcachesim.SLRU,
    "sieve": libcachesim.Sieve,
    "s3fifo": libcachesim.S3FIFO,
    "arc": libcachesim.ARC,
    "belady": libcachesim.Belady,
}
CAPACITIES = [0, 1, 2, 3, 4, 8, 20, 37, 100, 256, 10_000]


def comparable(name, capacity):
    """Their S3-FIFO admits nothing below 20 entries, and their SLRU loses what four does not divide."""
    if name == "slru":
        return capacity > 0 and capacity % 4 == 0
    return name != "s3fifo" or capacity >= 20


def their_hits(name, keys, capacity):
    upcoming, following = {}, []
    for now in reversed(range(len(keys))):
        following.append(upcoming.get(keys[now], 2**63 - 1))
        upcoming[keys[now]] = now + 1
    cache = THEIRS[name](capacity, hashpower=12)
    request = libcachesim.Request()
    request.obj_size = 1
    for key, next_access in zip(keys, reversed(following), strict=True):
        request.obj_id, request.next_access_vtime = key + 1, next_access
        yield cache.get(request)


@pytest.mark.parametrize(
    ("name", "capacity"), [(name, size) for name in THEIRS for size in CAPACITIES if comparable(name, size)]
)
def test_every_hit_agrees(name, capacity):
    params = LIBCACHESIM if name == "slru" else {}
    for seed, universe in enumerate([30, 1000, 100_000]):
        trace = make_trace(skewed_keys(seed, 4000, universe))
        expected = list(their_hits(name, trace.keys.tolist(), capacity))
        assert RESULT[name].replay(trace, capacity, **params).tolist() == expected
