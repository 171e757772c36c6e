"""The list policies. Each is `replay(trace, capacity, **params) -> ListHits`, with the capacity in bytes.

None of them admits a list that is larger than the whole cache.
"""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(__name__, "lru", "lfu", "lfu.qtfdf", "qtfdf_static", "qtca", "landlord")
