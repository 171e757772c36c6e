"""Settings for what the report answers and shows."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from cachecast.config.group import Bytes, SettingsGroup, as_list


class Report(SettingsGroup):
    """What the report answers, and what it may show."""

    target_hit_rates: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], BeforeValidator(as_list)] = (
        0.1,
        0.2,
        0.3,
        0.4,
        0.5,
        0.6,
        0.7,
        0.8,
        0.9,
    )
    """For each, the report names the smallest cache that reaches it."""
    memory_budgets: Annotated[tuple[Bytes, ...], BeforeValidator(as_list)] = (10**7, 10**8, 10**9, 10**10)
    """For each, in bytes or such as 512MB, the report gives the entries that fit, at
    memory_split.result_bytes an entry, and their hit rate."""
    min_gain_per_doubling: float = Field(default=0.01, gt=0, lt=1)
    """More memory stops paying once twice the entries add less hit rate than this. 0.01 is one point."""
    min_count: int = Field(default=10, ge=1)
    """The report, summary.json and exported configuration show no query or topic word that was searched for
    fewer times than this."""
