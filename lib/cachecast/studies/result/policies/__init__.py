"""The result policies that need no model."""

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
    "gdsf",
    "off_lru",
    "mfu",
    "qdev",
    "sdc",
    "sdc_daily",
    "belady",
    "belady_bypass",
    "infinite",
    "oracle_theoretical",
    "oracle_practical",
    "sdc_belady",
    "sdc_practical_oracle",
)
