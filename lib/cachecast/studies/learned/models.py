"""The models behind the learned result caches, and the part of the log that each may learn from."""

from dataclasses import dataclass, fields
from functools import partial

import numpy as np
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import aggregated, grouped, groups_for, looked_up, summed, value_of
from cachecast.features.recurrence import RECURRENCE_COLUMNS
from cachecast.features.tables import FEATURES, RESULT_CACHE_FEATURES
from cachecast.ml import training
from cachecast.ml.examples import examples, numbers
from cachecast.ml.expected import EXPECTED_FEATURES
from cachecast.ml.hazard import HazardModel, fit_hazard, log_spaced_edges, read_by
from cachecast.ml.model import Model
from cachecast.ml.settings import Models
from cachecast.phases import Phases
from cachecast.storage.folder import Folder
from cachecast.storage.parts import Among
from cachecast.storage.schema import arrow_schema
from cachecast.storage.tables import Tables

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


def train_result_models(tables: Tables, phases: Phases, settings: Models) -> ResultModels:
    """All but the hazard models learn from the training phase, with labels up to the end of cooldown."""
    span, columns = range(phases.training, phases.cooldown), ["key", *RESULT_CACHE_FEATURES]
    searches = examples(tables, columns, span, phases.validation, settings).kept()

    def fit(label: training.Label, objective: training.Objective, rows: Batches = searches) -> Model:
        return training.fit(tables.workers, rows, RESULT_CACHE_FEATURES, label, objective, settings)

    last_gap = phases.validation if settings.last_searches == "longest_gap" else np.nan
    repeated = searches.map(lambda rows: rows.filter(pc.invert(rows["singleton"])))
    # First, since it has the fewest labels: a log that is too small fails before any training.
    iat_next = fit(lambda rows: np.log(numbers(rows, "iat_next", last_gap)), "reg:squarederror", repeated)
    singleton = fit(partial(numbers, column="singleton"), "binary:logistic")
    # In searches and not their logarithm, as in the paper: a gap within a visit must count for little.
    static_iat_next = fit(partial(numbers, column="iat_next", unknown=phases.validation), "reg:squarederror")
    counted = _with_counts(tables, searches, phases.spans()["cooldown"])
    static_count = fit(partial(numbers, column="count", unknown=0), "count:poisson", counted)
    hazards = [
        _fit_hazard(tables, range(phases.training, end), settings) for end in (phases.validation, phases.test)
    ]
    return ResultModels(singleton, iat_next, static_iat_next, static_count, *hazards)


def _with_counts(tables: Tables, searches: Batches, later: range) -> Batches:
    """How often each search's key is asked for in `later`."""
    groups = groups_for(len(later))
    keys = tables.scan(FEATURES, ["key"], Among("seq", later))
    in_batch = keys.map(lambda rows: aggregated(rows, ["key"], count=([], "count_all")))
    counts = grouped(in_batch, value_of("key"), groups).map(lambda rows: summed([rows], ["key"], ["count"]))
    return looked_up(searches, counts, arrow_schema("count bigint"), "key", groups)


def _fit_hazard(tables: Tables, span: range, settings: Models) -> HazardModel:
    return fit_hazard(
        tables.workers,
        examples(tables, read_by(HAZARD_FEATURES), span, span.stop, settings),
        HAZARD_FEATURES,
        log_spaced_edges(_FIRST_BUCKET_END, _LAST_BUCKET_SHARE * len(span), settings.hazard_buckets),
        settings,
        gap=partial(numbers, column="iat_next"),
        watched=lambda rows: span.stop - 1 - numbers(rows, "seq"),
    )
