"""The projection policies. Each is `replay(trace, capacity, **params) -> ProjectionReads`.

The capacity is in bytes. Their grids give `window` and `period` as shares of the log.
"""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(
    __name__,
    "none",
    "greedy.greedy_preloaded",
    "greedy.greedy_online",
    "landlord",
    "landlord.landlord_alpha",
    "landlord.landlord_second_encounter",
    "landlord.landlord_admission",
    "hybrid",
)
