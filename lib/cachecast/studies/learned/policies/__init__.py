"""Result policies that act on a model's scores, which arrive in `Trace.columns`."""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(
    __name__,
    "mlsc",
    "mldc",
    "mldc.mldc_admission",
    "hybrids.sml_lru",
    "hybrids.off_lru_mldc",
    "hybrids.mlsdc",
    "hazard",
    "hazard.hazard_cost",
)
