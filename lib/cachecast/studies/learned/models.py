"""The models behind the learned result caches, and the part of the log that each may learn from."""

from dataclasses import dataclass, fields

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.features.recurrence import RECURRENCE_COLUMNS
from cachecast.features.tables import RESULT_CACHE_FEATURES
from cachecast.ml import training
from cachecast.ml.expected import EXPECTED_FEATURES
from cachecast.ml.hazard import HazardModel, fit_hazard, log_spaced_edges
from cachecast.ml.model import Model
from cachecast.ml.settings import Models
from cachecast.phases import Phases
from cachecast.storage.folder import Folder

HAZARD_FEATURES = (
    *RECURRENCE_COLUMNS,
    "query_length",
    "term_count",
    "domain_present",
    "page_number",
    "query_time",
    "user_logged_in",
    "ctr",
    "ctr_top_one",
    "hit_count",
    "daytime_count",
    "min_term_freq_day",
    "avg_term_freq_day",
    "query_freq",
    *EXPECTED_FEATURES,
)

_FIRST_BUCKET_END = 4
_LAST_BUCKET_SHARE = 0.7
"""Where the last bucket ends, as a share of the searches learned from. The first 30% can label it."""


@dataclass(frozen=True)
class ResultModels:
    singleton: Model
    iat_next: Model
    static_iat_next: Model
    static_count: Model
    hazard_tuning: HazardModel
    """Like those above, it has seen nothing from validation on."""
    hazard: HazardModel
    """Trained again on all that precedes the test phase."""

    @classmethod
    def load(cls, folder: Folder) -> "ResultModels":
        singleton, gap, static_gap, count, *hazards = (Model.load(folder, each.name) for each in fields(cls))
        return cls(singleton, gap, static_gap, count, *map(HazardModel, hazards))

    def by_name(self) -> dict[str, Model]:
        return vars(self) | {"hazard_tuning": self.hazard_tuning.model, "hazard": self.hazard.model}


def train_result_models(features: DataFrame, phases: Phases, settings: Models) -> ResultModels:
    """All but the hazard models learn from the training phase, with labels up to the end of cooldown."""
    searches = training.examples(
        features, range(phases.training, phases.cooldown), phases.validation, settings
    )
    # First, since it has the fewest labels: a log that is too small fails before any training.
    iat_next = _fit_iat_next(searches, phases.validation, settings)
    singleton = training.fit(searches, RESULT_CACHE_FEATURES, F.col("singleton"), "binary:logistic", settings)
    # In searches and not their logarithm, as in the paper: a gap within a visit must count for little.
    gap = F.coalesce("iat_next", F.lit(phases.validation))
    static_iat_next = training.fit(searches, RESULT_CACHE_FEATURES, gap, "reg:squarederror", settings)
    static_count = _fit_count(searches, features, phases.spans()["cooldown"], settings)
    hazards = [
        _fit_hazard(features, range(phases.training, end), settings)
        for end in (phases.validation, phases.test)
    ]
    return ResultModels(singleton, iat_next, static_iat_next, static_count, *hazards)


def _fit_iat_next(searches: DataFrame, longest_gap: int, settings: Models) -> Model:
    gap = F.col("iat_next")
    if settings.last_searches == "longest_gap":
        gap = F.coalesce(gap, F.lit(longest_gap))
    repeated = searches.where(~F.col("singleton"))
    return training.fit(repeated, RESULT_CACHE_FEATURES, F.log(gap), "reg:squarederror", settings)


def _fit_count(searches: DataFrame, features: DataFrame, later: range, settings: Models) -> Model:
    counts = features.where(F.col("seq").between(later[0], later[-1])).groupBy("key").count()
    counted = searches.join(counts, "key", "left")
    return training.fit(
        counted, RESULT_CACHE_FEATURES, F.coalesce("count", F.lit(0)), "count:poisson", settings
    )


def _fit_hazard(features: DataFrame, span: range, settings: Models) -> HazardModel:
    edges = log_spaced_edges(_FIRST_BUCKET_END, _LAST_BUCKET_SHARE * len(span), settings.hazard_buckets)
    searches = training.examples(features, span, span.stop, settings)
    watched = span.stop - 1 - F.col("seq")
    return fit_hazard(searches, HAZARD_FEATURES, edges, settings, gap=F.col("iat_next"), watched=watched)
