"""Settings for list caches, projection caches, and the levels together."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from cachecast.config.group import Section
from cachecast.config.values import Size
from cachecast.studies.projections.settings import PositiveShare, Several, Share
from cachecast.studies.result.settings import Capacity

ListPolicy = Literal["lru", "lfu", "qtfdf", "qtfdf_static", "qtca", "landlord"]
ProjectionPolicy = Literal[
    "none",
    "greedy_preloaded",
    "greedy_online",
    "landlord",
    "landlord_alpha",
    "landlord_second_encounter",
    "landlord_admission",
    "hybrid",
]
Weight = Annotated[float, Field(ge=0)]
MOST_SPLITS = 63  # Whether each result cache hit a search travels as one bit of a bigint.


class ListCache(Section):
    """The caches of posting lists to replay. Their costs are those of response_time."""

    capacities: Several[Size] = ("5%", "10%", "20%", "40%")
    """Sizes: in bytes, such as 64MB or 2GiB, or as a share of all the lists that the log asks for."""
    policies: Several[ListPolicy] = get_args(ListPolicy)
    """The policies to replay."""
    objective: Literal["response_ms", "term_hit_rate", "byte_hit_rate", "query_hit_rate"] = "response_ms"
    """What every policy is tuned for, on validation."""
    renewals: Several[tuple[Share, Share]] = ((0.0, 0.0), (0.5, 0.25), (0.9, 0.9))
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


class ProjectionCache(Section):
    """The disk caches of projected lists to replay, below the result cache of three_level."""

    capacities: Several[Size] = ("2.5%", "10%", "40%")
    """Sizes, given as for list_cache."""
    policies: Several[ProjectionPolicy] = get_args(ProjectionPolicy)
    """The policies to replay."""
    stores: Literal["projections", "intersections"] = "projections"
    """A projection for each term of a pair, or one intersection for both."""
    block_bytes: int = Field(default=4096, gt=0, lt=2**40)
    """The unit of reading, writing and space."""
    document_id_bytes: int = Field(default=4, ge=0)
    """The part of response_time.posting_bytes that an intersection stores once for its two terms."""
    needs_full_lists: bool = True
    """Make a projection only from lists that its query reads anyway. False makes any pair's for free."""
    renewals: Several[tuple[Share, Share]] = ((0.0, 0.0), (0.5, 0.25), (0.9, 0.9))
    """Candidates for the share of a lease that its first renewal keeps, and that later ones do."""
    admissions: Several[tuple[Weight, Weight]] = ((0.0, 4.0), (0.0, 32.0), (1.0, 1.0), (1.0, 8.0))
    """Candidates for base and weight. A projection is admitted once its pair's count in the window
    exceeds base + weight × size / benefit."""
    window_shares: Several[PositiveShare] = (0.3,)
    """Candidates for the window that admission and greedy look back over, as a share of the log."""
    period_share: PositiveShare = 0.15
    """How often greedy chooses again, as a share of the log."""
    greedy_shares: Several[Share] = (0.5,)
    """Candidates for the share of the cache that hybrid lets greedy protect."""


class ThreeLevel(Section):
    """The result, projection and list caches together."""

    result_policy: str = "lru"
    """The result cache on top, also for the projection study. A learned or topic policy needs its study."""
    result_capacity: Capacity = "16%"
    """Its size, given as for result_cache."""
    projection_policy: ProjectionPolicy = "landlord_admission"
    """The projection cache in the middle."""
    projection_capacity: Size = "40%"
    """Its size."""
    list_capacities: Several[Size] = ("2.5%", "10%", "40%")
    """The sizes of the LRU list cache at the bottom."""


class MemorySplit(Section):
    """How to divide memory between a result cache and a list cache."""

    budgets: Several[Size] = ("5%", "20%", "80%")
    """The memory for both, given as for list_cache."""
    result_shares: Several[Share] = (0.0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0)
    """The shares of it to try giving to results."""
    result_bytes: int = Field(default=4096, gt=0)
    """The size of one cached result page."""
    result_policy: str = "lru"
    """The result cache. A learned or topic policy needs its study."""
    list_policy: ListPolicy = "landlord"
    """The list cache. It is tuned anew for each split."""

    @model_validator(mode="after")
    def _few_enough(self) -> Self:
        if len(self.budgets) * len(self.result_shares) > MOST_SPLITS:
            raise ValueError(
                f"give fewer budgets or result_shares: their product may be {MOST_SPLITS} at most"
            )
        return self


class TimeSlices(Section):
    """List and projection traces that are cut into replay.partitions are cut by time."""

    warmup_searches: int | None = Field(default=None, ge=0, lt=2**53)
    """The searches replayed before each slice and not counted. Null takes an eighth of
    replay.max_task_searches."""
    tunes_on: Literal["last", "all"] = "last"
    """The slices of validation on which parameters are tuned, where a slice cannot see the whole log."""
