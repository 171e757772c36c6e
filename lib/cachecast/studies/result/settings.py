"""Settings for result caches and for spreading replays over tasks."""

import re
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from cachecast.config.group import InputPath, Section


def _capacity(value: object) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,15}", text):
        return int(text)
    if re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?%", text):
        return text
    raise ValueError('give a whole number of entries, or a share such as "4%"')


def _partitions(value: object) -> object:
    if value == "auto" or (type(value) is int and value > 0):
        return value
    raise ValueError("give auto or a whole number from 1")


def as_list(value: object) -> object:
    """Accept one value, or values between commas, where a list is expected."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return [value] if isinstance(value, int | float) else value


Capacity = Annotated[int | str, PlainValidator(_capacity)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]


class ResultCache(Section):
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
    policy_file: InputPath | None = None
    """A Python file whose POLICIES lists policies of your own, to replay beside the others. It is run
    as code. docs/python-api.md has an example."""

    def entries(self, distinct_queries: int) -> list[int]:
        """The capacities in entries, ascending. A share rounds down, but not to nothing."""
        return sorted({_entries(capacity, distinct_queries) for capacity in self.capacities})

    def includes(self, policy: str) -> bool:
        return self.policies is None or policy in self.policies


def _entries(capacity: int | str, distinct_queries: int) -> int:
    if isinstance(capacity, int):
        return capacity
    share = Fraction(capacity.removesuffix("%")) / 100
    return max(1, int(share * distinct_queries)) if share else 0


class Replay(Section):
    """How traces are spread over tasks."""

    partitions: Annotated[int | Literal["auto"], BeforeValidator(_partitions)] = "auto"
    """Pieces to cut a trace into. A result cache in N pieces is a cache sharded N ways by key. auto
    takes as few as max_task_searches allows."""
    max_task_searches: int = Field(default=20_000_000, gt=0, lt=2**31)
    """The most searches that auto hands to one task. A task needs up to 200 bytes for each."""
    tuning_searches: int = Field(default=500_000, gt=0)
    """With more searches than this before the test phase, a result policy's grid is tried on a sample of
    about this many, and only its three best points on all of validation."""

    def partition_count(self, searches: int) -> int:
        return -(-searches // self.max_task_searches) if self.partitions == "auto" else self.partitions
