"""Private. The result policies that need nothing but the trace."""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(
    __name__,
    "lru",
    "fifo",
    "lfu",
    "slru",
    "sieve",
    "s3fifo",
    "arc",
    "wtinylfu",
    "off_lru",
    "mfu",
    "qdev",
    "sdc",
    "belady",
    "belady_bypass",
    "infinite",
    "oracle_theoretical",
    "oracle_practical",
    "sdc_belady",
    "sdc_practical_oracle",
)
