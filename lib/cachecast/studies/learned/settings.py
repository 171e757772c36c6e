"""Settings for the learned result caches."""

from typing import Annotated, Literal

from pydantic import Field

from cachecast.config.group import SettingsGroup, Several, Share


class Learned(SettingsGroup):
    """What the learned result caches try on validation."""

    segment_sizes: Several[Annotated[float, Field(gt=0)]] = (0.25, 0.5, 1.0, 2.0, 4.0)
    """Searches in a segment of mldc, as multiples of the cache's capacity."""
    singleton_weights: Several[Annotated[float, Field(ge=0, le=100)]] = (32.0,)
    """How much a sure singleton adds to the natural logarithm of its predicted IAT-Next."""
    singleton_thresholds: Several[Share] = (0.5, 0.7, 0.9)
    """mldc_admission refuses a query whose chance of being a singleton is above this."""
    static_estimate: Several[Literal["next_arrival", "count", "latest", "mean"]] = ("next_arrival", "count")
    """What ranks a learned static set: a predicted next arrival, as in the paper, or a predicted count.
    latest and mean take the scores of mldc instead, at a query's latest search or over all of them."""
    hazard_guard: bool = True
    """Whether hazard gives way to the best policy with no model, at a capacity where that beat it
    on validation."""
