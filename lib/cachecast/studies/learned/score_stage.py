"""The score stage: what the models say of each search, as the `learned_scores` table."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from cachecast.context import Context, Facts
from cachecast.ml.hazard import HazardModel
from cachecast.ml.scoring import Scorer, score
from cachecast.phases import Phases
from cachecast.studies.learned.models import ResultModels
from cachecast.studies.learned.policies.hazard import WORTH
from cachecast.studies.learned.policies.hit_density import BOTTOM_LEVEL, Levels, step_count, worth_levels
from cachecast.studies.learned.policies.scores import LOG_GAP, SINGLETON

TUNING_WORTH = "hazard_tuning_worth"


def run(context: Context) -> Facts:
    scores = score_searches(
        context.tables.read("features"), ResultModels.load(context.folder), context.phases
    )
    context.tables.replace("learned_scores", scores)
    return {}


def score_searches(features: DataFrame, models: ResultModels, phases: Phases) -> DataFrame:
    spans = phases.spans()
    scorers = {
        f"{SINGLETON} float": models.singleton.predict,
        f"{LOG_GAP} float": models.iat_next.predict,
        f"{TUNING_WORTH} array<tinyint>": worth_scorer(models.hazard_tuning, spans["validation"]),
        f"{WORTH} array<tinyint>": worth_scorer(models.hazard, spans["test"]),
    }
    reads = [*models.singleton.features, *models.hazard.reads, "iat_next"]
    return score(features, ["seq", "ts", "key"], reads, scorers)


def worth_scorer(model: HazardModel, measured: range) -> Scorer:
    """Scores the measured searches and each query's last one before them. The cache reads no others."""
    steps = step_count(measured.start)

    def worth(searches: pa.RecordBatch) -> Levels:
        seq = searches["seq"].to_numpy()
        is_superseded = seq + searches["iat_next"].to_numpy(zero_copy_only=False) < measured.start
        wanted = ~is_superseded & (seq < measured.stop)
        levels = np.full((len(seq), steps), BOTTOM_LEVEL, np.int8)
        levels[wanted] = worth_levels(model.predict(searches.filter(wanted)), model.edges, steps)
        return levels

    return worth
