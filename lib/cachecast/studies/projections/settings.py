"""Settings for intersections, projection caches, and the levels together."""

from typing import Annotated, Literal

from pydantic import Field

from cachecast.config.group import Capacity, PositiveShare, SettingsGroup, Several, Share, Size, one_of
from cachecast.studies.projections.policies import POLICIES


class Intersections(SettingsGroup):
    """How many documents the two terms of a pair share."""

    max_terms: int = Field(default=8, ge=2, le=32)
    """Only this many terms from the start of a query have projections."""
    document_sample: PositiveShare = 1.0
    """The share of index.documents to count in. Below 1, sizes are scaled up and marked as estimates."""
    exponent: Share = 0.84
    """With no documents, a size is estimated as shorter × (longer / documents) ^ exponent. 1 takes terms
    to be independent, and 0 takes the shorter list to lie inside the longer."""


ProjectionPolicy = Annotated[str, one_of(POLICIES.names)]
Weight = Annotated[float, Field(ge=0)]


class ProjectionCache(SettingsGroup):
    """The disk caches of projected lists to replay, below the result cache of three_level."""

    capacities: Several[Size] = ("2.5%", "10%", "40%")
    """Sizes, given as for list_cache."""
    policies: Several[ProjectionPolicy] = POLICIES.names
    """The policies to replay."""
    stores: Literal["projections", "intersections"] = "projections"
    """A projection for each term of a pair, or one intersection for both."""
    block_bytes: int = Field(default=4096, gt=0, lt=2**40)
    """The unit of reading, writing and space."""
    document_id_bytes: int = Field(default=4, ge=0)
    """The part of response_time.posting_bytes that an intersection stores once for its two terms."""
    needs_full_lists: bool = True
    """Make a projection only from lists that its query reads anyway. False makes any pair's for free."""
    renewals: Several[tuple[Share, Share]] = ((0.0, 0.0), (0.5, 0.25), (0.9, 0.9), (1.0, 1.0))
    """Candidates for the share of a lease that its first renewal keeps, and that later ones do."""
    admissions: Several[tuple[Weight, Weight]] = (
        (0.0, 4.0),
        (0.0, 32.0),
        (0.0, 128.0),
        (1.0, 1.0),
        (1.0, 8.0),
        (1.0, 32.0),
        (1.0, 128.0),
        (2.0, 32.0),
    )
    """Candidates for base and weight. A projection is admitted once its pair's count in the window
    exceeds base + weight × size / benefit."""
    window_shares: Several[PositiveShare] = (0.3,)
    """Candidates for the window that admission and greedy look back over, as a share of the log."""
    period_share: PositiveShare = 0.15
    """How often greedy chooses again, as a share of the log."""
    greedy_shares: Several[Share] = (0.5,)
    """Candidates for the share of the cache that hybrid lets greedy protect."""


class ThreeLevel(SettingsGroup):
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
