"""The list-cache policies. Each is `replay(trace, capacity, **params)`, and admits no list that is
larger than the whole cache."""

from collections.abc import Callable

from cachecast.caches.lists import frequency, landlord, lru, qtca, qtfdf_static
from cachecast.caches.lists.trace import Outcome

POLICIES: dict[str, Callable[..., Outcome]] = {
    "lru": lru.replay,
    "lfu": frequency.lfu,
    "qtfdf": frequency.qtfdf,
    "qtfdf_static": qtfdf_static.replay,
    "qtca": qtca.replay,
    "landlord": landlord.replay,
}
