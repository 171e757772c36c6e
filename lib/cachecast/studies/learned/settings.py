"""Settings for the models, the learned result caches and the response-time model."""

from typing import Annotated, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from cachecast.config.group import Section
from cachecast.studies.result.settings import as_list

Value = TypeVar("Value")
Distinct = Annotated[
    tuple[Value, ...],
    BeforeValidator(as_list),
    Field(min_length=1),
    AfterValidator(lambda values: tuple(dict.fromkeys(values))),
]
Sizes = Distinct[Annotated[float, Field(gt=0)]]
Shares = Distinct[Annotated[float, Field(ge=0, le=1)]]
Weights = Distinct[Annotated[float, Field(ge=0, le=100)]]


class Models(Section):
    """How the XGBoost models are trained."""

    workers: int = Field(default=2, gt=0)
    """Tasks that train one model together, if Spark can run that many at once. Another number gives
    slightly different trees."""
    max_training_searches: int = Field(default=400_000, ge=1_000)
    """A model with more searches to learn from takes a sample of about this many."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds that sample, and XGBoost's own."""
    trees: int = Field(default=60, gt=0)
    """Trees in the singleton model and in the IAT-Next model. The paper has 40."""
    leaves: int = Field(default=32, ge=2)
    """Leaves in each of those trees. The paper has 20."""
    learning_rate: float = Field(default=0.15, gt=0, le=1)
    """The share of each of those trees that is kept."""
    last_searches: Literal["longest_gap", "dropped"] = "longest_gap"
    """A repeated query's last search has no IAT-Next. Label it with the longest gap possible, or leave
    it out of training."""
    hazard_trees: int = Field(default=100, gt=0)
    """Trees in the hazard model. Training and scoring times grow in proportion."""
    hazard_depth: int = Field(default=5, ge=1, le=16)
    """The depth of those trees."""
    hazard_buckets: int = Field(default=10, ge=3, le=32)
    """Log-spaced buckets of age that the hazard model tells apart."""


class Learned(Section):
    """What the learned result caches try on validation."""

    segment_sizes: Sizes = (0.5, 1.0, 2.0, 4.0)
    """Searches in a segment of mldc, as multiples of the cache's capacity."""
    singleton_weights: Weights = (32.0,)
    """How much a sure singleton adds to the natural logarithm of its predicted IAT-Next."""
    singleton_thresholds: Shares = (0.5, 0.7, 0.9)
    """mldc_admission refuses a query whose chance of being a singleton is above this."""
    static_estimate: Literal["latest", "mean"] = "mean"
    """How a learned static set estimates a query's frequency: from the prediction at its latest search,
    or from the mean of those at all its searches."""
    hazard_guard: bool = True
    """Whether hazard gives way to sdc at a capacity where sdc beat it on validation."""


class ResponseTime(Section):
    """The costs of one search node. The defaults are Table 5 of the learned result caching paper."""

    list_cache_shares: Shares = (0.0, 0.25, 0.5)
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
