"""Settings for result caches."""

from typing import Literal

from pydantic import Field

from cachecast.config.group import Capacities, Capacity, InputPath, Names, SettingsGroup


class ResultCache(SettingsGroup):
    """The result caches to replay."""

    capacities: Capacities = ("1%", "2%", "4%", "8%", "16%")
    """Sizes, in entries or as a share of the test phase's distinct queries."""
    policies: Names | None = None
    """The policies to replay. Null replays every policy of the chosen studies."""
    objective: Literal["hit_rate", "backend_time"] = "hit_rate"
    """What result policies are tuned and recommended for: the most hits, or the least backend time,
    warming included."""
    policy_file: InputPath | None = None
    """A Python file whose POLICIES lists policies of your own, to replay beside the others. It is run
    as code. docs/python-api.md has an example."""

    def includes(self, policy: str) -> bool:
        return self.policies is None or policy in self.policies


class Baseline(SettingsGroup):
    """The result cache that the engine runs today. The recommendation is measured against it."""

    policy: str = Field(default="lru", min_length=1)
    """Its policy. Solr's CaffeineCache is closest to wtinylfu."""
    capacity: Capacity | None = None
    """Its size, in entries or as a share of the test phase's distinct queries; 0 is no cache. Null
    compares policies at the recommended size."""


class ResultSize(SettingsGroup):
    """The part of `memory_split` by which all advice turns entries into bytes."""

    result_bytes: int = Field(default=4096, gt=0)
    """The size of one cached result page."""
