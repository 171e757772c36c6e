"""Settings for spreading replays over tasks, and for pricing their misses."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cachecast.config.group import SettingsGroup, Several, Share


def _partitions(value: object) -> object:
    if value == "auto" or (type(value) is int and value > 0):
        return value
    raise ValueError("give auto or a whole number from 1")


class Replay(SettingsGroup):
    """How traces are spread over tasks."""

    partitions: Annotated[int | Literal["auto"], BeforeValidator(_partitions)] = "auto"
    """Pieces to cut a trace into. A result cache in N pieces is a cache sharded N ways by key. auto
    takes as few as max_task_searches allows."""
    max_task_searches: int = Field(default=20_000_000, gt=0, lt=2**31)
    """The most searches that auto hands to one task. A task needs up to 300 bytes for each."""
    tuning_searches: int = Field(default=500_000, gt=0)
    """With more searches than this before the test phase, a result policy's grid is tried on a sample of
    about this many, and only its three best points on all of validation."""

    def partition_count(self, searches: int) -> int:
        return -(-searches // self.max_task_searches) if self.partitions == "auto" else self.partitions


class ResponseTime(SettingsGroup):
    """The costs of one search node. The defaults are Table 5 of the learned result caching paper."""

    list_cache_shares: Several[Share] = (0.0, 0.25, 0.5)
    """Shares of the terms searched before the test phase whose lists are in memory."""
    list_cache_ranking: Literal["frequency_per_posting", "frequency"] = "frequency_per_posting"
    """Which terms' lists those are."""
    block_bytes: int = Field(default=512, gt=0)
    """The size of a disk block."""
    document_bytes: int = Field(default=512, ge=0)
    """The size of a document."""
    posting_bytes: int = Field(default=8, gt=0)
    """The size of a posting."""
    results: int = Field(default=10, ge=0)
    """Documents on a result page."""
    seek_ms: float = Field(default=8.5, ge=0)
    """One disk seek."""
    rotation_ms: float = Field(default=4.17, ge=0)
    """The rotational latency after a seek."""
    block_read_us: float = Field(default=4.883, ge=0)
    """Reading one block. The paper prints nanoseconds, but 512 bytes at 100 MiB/s take microseconds."""
    scoring_ns: float = Field(default=200, ge=0)
    """Ranking one posting."""
    snippet_ns: float = Field(default=10, ge=0)
    """Making snippets, for each byte of a document."""
    lookup_ns: float = Field(default=40, ge=0)
    """Looking a query up in the result cache."""
    features_ns: float = Field(default=800, ge=0)
    """Computing a search's features."""
    prediction_ns: float = Field(default=166, ge=0)
    """One prediction. hazard makes one for each bucket of age."""
