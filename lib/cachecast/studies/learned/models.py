"""The models behind the learned result caches, and the part of the log that each may learn from."""

from dataclasses import dataclass, fields

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.execution.tables import Tables
from cachecast.features.recurrence import RECURRENCE_COLUMNS
from cachecast.features.tables import FEATURES, RESULT_CACHE_FEATURES
from cachecast.ml import training
from cachecast.ml.examples import examples
from cachecast.ml.expected import EXPECTED_FEATURES
from cachecast.ml.hazard import HazardModel, fit_hazard, log_spaced_edges, search_features_of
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
"""The end of the last bucket, as a share of the training span. The first 30% of the span can label it."""


@dataclass(frozen=True)
class ResultModels:
    singleton: Model
    iat_next: Model
    static_iat_next: Model
    static_count: Model
    hazard_tuning: HazardModel
    """The hazard model for validation. Like the models above, it has seen nothing from validation on."""
    hazard: HazardModel
    """The hazard model for the test phase, which has learned from validation too."""

    @classmethod
    def load(cls, folder: Folder) -> "ResultModels":
        singleton, gap, static_gap, count, *hazards = (Model.load(folder, each.name) for each in fields(cls))
        return cls(singleton, gap, static_gap, count, *map(HazardModel, hazards))

    def by_name(self) -> dict[str, Model]:
        return vars(self) | {"hazard_tuning": self.hazard_tuning.model, "hazard": self.hazard.model}


def train_result_models(tables: Tables, phases: Phases, settings: Models) -> ResultModels:
    """Train all six models. The paper's four learn from the training phase, with labels up to validation.

    A search whose query does not return in time gets the longest possible gap. `static_count` predicts the
    query's searches in the cooldown phase.
    """
    span, columns = range(phases.training, phases.cooldown), ["key", *RESULT_CACHE_FEATURES]
    searches = tables.runtime.cache(examples(tables, columns, span, phases.validation, settings))

    def fit(label: Column, objective: training.Objective, rows: DataFrame = searches) -> Model:
        return training.fit(rows, RESULT_CACHE_FEATURES, label, objective, settings)

    gap = F.coalesce("iat_next", F.lit(phases.validation))
    log_gap = F.log(gap if settings.last_searches == "longest_gap" else "iat_next")
    # This model has the fewest labels, so fitting it first makes a small log fail before any training.
    iat_next = fit(log_gap, "reg:squarederror", searches.where("NOT singleton"))
    singleton = fit(F.col("singleton"), "binary:logistic")
    # As in the paper, this gap is not on a log scale, where the short gaps within a visit would outweigh
    # whether the query ever returns.
    static_iat_next = fit(gap, "reg:squarederror")
    later = tables.read(FEATURES, ["key"], seq=phases.spans()["cooldown"]).groupBy("key").count()
    static_count = fit(F.coalesce("count", F.lit(0)), "count:poisson", searches.join(later, "key", "left"))
    hazards = [
        _fit_hazard(tables, range(phases.training, end), settings) for end in (phases.validation, phases.test)
    ]
    return ResultModels(singleton, iat_next, static_iat_next, static_count, *hazards)


def _fit_hazard(tables: Tables, span: range, settings: Models) -> HazardModel:
    return fit_hazard(
        examples(tables, search_features_of(HAZARD_FEATURES), span, span.stop, settings),
        HAZARD_FEATURES,
        log_spaced_edges(_FIRST_BUCKET_END, _LAST_BUCKET_SHARE * len(span), settings.hazard_buckets),
        settings,
        gap=F.col("iat_next"),
        watched=span.stop - 1 - F.col("seq"),
    )
