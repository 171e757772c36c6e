"""The list-cache policies. Each is `replay(trace, capacity, **params)`, and admits no list that is
larger than the whole cache."""

from collections.abc import Callable

from cachecast.studies.lists.policies import frequency, landlord, lru, qtca, qtfdf_static
from cachecast.studies.lists.policies.trace import ListHits

POLICIES: dict[str, Callable[..., ListHits]] = {
    "lru": lru.replay,
    "lfu": frequency.lfu,
    "qtfdf": frequency.qtfdf,
    "qtfdf_static": qtfdf_static.replay,
    "qtca": qtca.replay,
    "landlord": landlord.replay,
}
