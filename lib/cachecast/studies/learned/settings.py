"""Settings for the learned result caches."""

from typing import Annotated, Literal

from pydantic import Field

from cachecast.config.group import SettingsGroup, Several, Share


class Learned(SettingsGroup):
    """What the learned result caches try on validation."""

    segment_sizes: Several[Annotated[float, Field(gt=0)]] = (0.5, 1.0, 2.0, 4.0)
    """Searches in a segment of mldc, as multiples of the cache's capacity."""
    singleton_weights: Several[Annotated[float, Field(ge=0, le=100)]] = (32.0,)
    """How much a sure singleton adds to the natural logarithm of its predicted IAT-Next."""
    singleton_thresholds: Several[Share] = (0.5, 0.7, 0.9)
    """mldc_admission refuses a query whose chance of being a singleton is above this."""
    static_estimate: Literal["latest", "mean"] = "mean"
    """How a learned static set estimates a query's frequency: from the prediction at its latest search,
    or from the mean of those at all its searches."""
    hazard_guard: bool = True
    """Whether hazard gives way to sdc at a capacity where sdc beat it on validation."""
