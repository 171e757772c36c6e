"""Settings for list caches, the term pairs behind them, and their share of memory."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cachecast.config.group import PositiveShare, SettingsGroup, Several, Share, Size, one_of
from cachecast.config.result_cache import ResultSize
from cachecast.studies.lists.policies import POLICIES

ListPolicy = Annotated[str, one_of(POLICIES.names)]
_MAX_SPLITS = 63  # The hit of each split's result cache is stored as one bit of a bigint.


class ListCache(SettingsGroup):
    """The caches of posting lists to replay. Their costs are those of response_time."""

    capacities: Several[Size] = ("5%", "10%", "20%", "40%")
    """Sizes: in bytes, such as 64MB or 2GiB, or as a share of all the lists that the log asks for."""
    policies: Several[ListPolicy] = POLICIES.names
    """The policies to replay."""
    objective: Literal["response_ms", "term_hit_rate", "byte_hit_rate", "query_hit_rate"] = "response_ms"
    """What every policy is tuned for, on validation."""
    renewals: Several[tuple[Share, Share]] = ((0.0, 0.0), (0.5, 0.25), (0.9, 0.9), (1.0, 1.0))
    """Landlord's candidates for the share of a lease that its first renewal keeps, and that later ones do."""
    qtca_renews: Several[bool] = (False, True)
    """Candidates for whether a list that QTCA spares becomes the newest, or stays next in line."""
    qtca_fetch_after_hits: int = Field(default=2, ge=0, lt=2**53)
    """A list has its associates fetched once it has had more hits than this since it was admitted."""
    qtca_fetch_after_queries: int = Field(default=0, ge=0, lt=2**53)
    """It must also have been cached for this many queries."""
    qtca_fetches_mid_query: bool = False
    """Fetch ahead between the terms of a query, as the paper's Algorithm 2 can be read. This flatters
    QTCA: a list that the query still waits for counts as a hit."""


class MemorySplit(ResultSize):
    """How to divide memory between a result cache and a list cache."""

    budgets: Several[Size] = ("5%", "20%", "80%")
    """The memory for both, given as for list_cache."""
    result_shares: Several[Share] = (0.0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0)
    """The shares of it to try giving to results."""
    result_policy: str = "lru"
    """The result cache. A learned or topic policy needs its study."""
    list_policy: ListPolicy = "landlord"
    """The list cache. It is tuned anew for each split."""

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if len(self.budgets) * len(self.result_shares) > _MAX_SPLITS:
            raise ValueError(
                f"give fewer budgets or result_shares: their product may be {_MAX_SPLITS} at most"
            )
        return self


class TimeSlices(SettingsGroup):
    """List and projection traces that are cut into replay.partitions are cut by time."""

    warmup_searches: int | None = Field(default=None, ge=0, lt=2**53)
    """The searches replayed before each slice and not counted. Null takes an eighth of
    replay.max_task_searches."""
    tunes_on: Literal["last", "all"] = "last"
    """The slices of validation on which parameters are tuned, where a slice cannot see the whole log."""


class Pairs(SettingsGroup):
    """The ordered pairs of terms that QTCA mines from history."""

    windows: Several[Annotated[int, Field(ge=1, le=100)]] = (1, 2, 5, 10)
    """How many consecutive searches a pair may span. 1 keeps it within a query."""
    support_shares: Several[PositiveShare] = (0.001, 0.00005)
    """The least support, as a share of the searches mined; the paper's is 0.001. term_pairs holds the
    pairs that reach the lowest, and QTCA is tuned over all."""
    confidences: Several[Share] = (0.5, 0.2)
    """The least confidence, used in the same way; the paper's is 0.5."""
    least_support: int = Field(default=3, ge=1)
    """No pair with less support is kept, however short the log."""
    max_terms: int = Field(default=8, ge=1, le=32)
    """Only this many terms from the start of a query are paired."""
    counts_repeats: bool = False
    """Count a pair each time its second term recurs in the window, so that confidence can pass 1."""
