"""Private. List policies. Each is `replay(trace, capacity, **params) -> ListHits`, in bytes.

None admits a list that is larger than the whole cache.
"""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(__name__, "lru", "lfu", "lfu.qtfdf", "qtfdf_static", "qtca", "landlord")
