"""Settings for the prefetching study."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from cachecast.config.group import PositiveShare, SettingsGroup, as_list, one_of
from cachecast.studies.prefetch.policies import POLICIES

StrategyName = Annotated[str, one_of(POLICIES.names)]
Hours = Annotated[float, Field(ge=0.01, le=8_760)]
Nodes = Annotated[float, Field(ge=1e-6, le=1e9)]

_SORTED_SET = (
    BeforeValidator(as_list),
    Field(min_length=1),
    AfterValidator(lambda values: tuple(sorted(set(values)))),
)


class Prefetch(SettingsGroup):
    """Prefetching into an infinite result cache with a TTL. Capital letters are the paper's symbols."""

    strategies: Annotated[tuple[StrategyName, ...], *_SORTED_SET] | None = None
    """The strategies to simulate. Null simulates all."""
    ttl_hours: Hours = 16.0
    """T: how long a result may be served after it was computed."""
    compared_ttl_hours: Annotated[tuple[Hours, ...], *_SORTED_SET] = (1.0, 2.0, 4.0, 8.0, 16.0, 24.0, 48.0)
    """Other TTLs for which to report backend traffic, opportunity, risk and benefit."""
    min_age_shares: Annotated[tuple[PositiveShare, ...], *_SORTED_SET] = (0.125, 0.25, 0.5)
    """R, as shares of T: no younger result is prefetched. Each is simulated."""
    period_minutes: float = Field(default=10.0, ge=0.1, le=1_440)
    """s: how often the prefetch queue is selected anew."""
    stabilise_hours: float = Field(default=24.0, ge=0, le=8_760)
    """How long before the test phase prefetching starts."""

    nodes: Annotated[tuple[Nodes, ...], *_SORTED_SET] | None = None
    """K: the backends to simulate. A search takes its service time divided by K, so with logged latency
    1 is the backend that wrote the log. Null calibrates a poor, a medium and a high one."""
    size_step: float = Field(default=1.2, gt=1, le=100)
    """The calibrated poor and high backends are this factor below and above medium."""
    peak_seconds: float | None = Field(default=None, ge=1, le=86_400)
    """The length of the peak that the medium backend just carries, and over which overflow is counted.
    Null takes the time in which 10,000 searches arrive on average, from a minute to an hour."""
    processors: int = Field(default=8, gt=0, le=1_000_000)
    """P: the searches that a backend computes at once."""
    target_use: float = Field(default=0.875, ge=0, le=1)
    """f: the share of the processors up to which prefetching fills the backend. 0 leaves no budget."""
    degrade_above: PositiveShare | None = 0.95
    """The use of the processors above which waiting searches are computed only in part. Null never is."""
    monitor_seconds: float = Field(default=60.0, ge=1, le=3_600)
    """The window over which use and user load are averaged."""
    service_time: Literal["auto", "latency", "list_lengths"] = "auto"
    """Where a query's service time comes from. auto takes logged latency if the log has any."""
    overhead_ms: float = Field(default=5.0, gt=0)
    """From list lengths: one node's time for any search."""
    posting_ns: float = Field(default=200.0, ge=0)
    """From list lengths: one node's time for each posting of a search's lists."""

    max_unused_prefetches: int = Field(default=2, gt=0, le=10_000)
    """The most times that the paper's online strategies and the oracles prefetch an entry between two
    searches. It does not bind on_hazard."""
    age_temp_candidates: int = Field(default=30_000, gt=0, lt=2**31)
    """The most entries that age_temp selects for a period."""
    gap_scale: Literal["seconds", "log"] = "seconds"
    """Whether the next-arrival model is fitted to seconds or to their logarithm."""
    unreturned_searches: Literal["dropped", "longest_gap"] = "dropped"
    """A search with no later one in the warm-up has no gap. Leave it out of that model's training, or
    label it with the time that was left of the warm-up."""
    hazard_trees: int = Field(default=40, gt=0)
    """Trees in the model of on_hazard."""
    hazard_buckets: int = Field(default=4, ge=2, le=32)
    """Log-spaced buckets of age that this model tells apart."""
    hazard_patience: float = Field(default=25.0, ge=0, le=80)
    """How strongly on_hazard puts off a refresh that the backend will have time for before expiry."""
