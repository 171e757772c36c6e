"""Settings for result caches."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cachecast.config.group import Capacity, InputPath, Names, SettingsGroup, as_list


class ResultCache(SettingsGroup):
    """The result caches to replay."""

    capacities: Annotated[tuple[Capacity, ...], BeforeValidator(as_list), Field(min_length=1)] = (
        "1%",
        "2%",
        "4%",
        "8%",
        "16%",
    )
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
