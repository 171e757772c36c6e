"""How much the live cache remembers, and the memory that it takes."""

RESERVE_SHARE = 2
"""The evicted keys that hazard's nightly job chooses from, as a multiple of the capacity."""
DAY_HEADROOM = 1.5
"""The windows of the features have room for this many times the searches of the log's busiest day."""

_BYTES_OF_A_KEY = {"sdc_daily": 24, "mlsdc": 208, "hazard": 208, "hazard_cost": 208}
_MOST_HISTORY_BYTES = 256_000_000


def history_keys(policy: str, capacity: int, distinct_keys: int) -> int:
    """As many as the log has, which is what the replay remembered, unless that is out of all proportion."""
    if policy not in _BYTES_OF_A_KEY:
        return 0
    return min(distinct_keys, max(20 * capacity, _MOST_HISTORY_BYTES // _BYTES_OF_A_KEY[policy]))
