"""The score stage: apply the models to each search, and write `learned_scores`."""

import numpy as np
import pyarrow as pa

from cachecast.context import Context, Summary
from cachecast.features.tables import FEATURES
from cachecast.ml.hazard import HazardModel
from cachecast.ml.scoring import Scorer, score
from cachecast.studies.learned.models import ResultModels
from cachecast.studies.learned.policies.hazard import HIT_DENSITY
from cachecast.studies.learned.policies.scores import LOG_GAP, SINGLETON, STATIC_COUNT, STATIC_GAP
from cachecast.studies.learned.tables import LEARNED_SCORES
from cachecast_live.learned.hit_density import BOTTOM_LEVEL, Levels, age_scale, density_levels, step_count

TUNING_HIT_DENSITY = "hazard_tuning_worth"


def run(context: Context) -> Summary:
    models, spans = ResultModels.load(context.folder), context.phases.spans()
    scorers = {
        SINGLETON: models.singleton.predict,
        LOG_GAP: models.iat_next.predict,
        STATIC_GAP: models.static_iat_next.predict,
        STATIC_COUNT: models.static_count.predict,
        TUNING_HIT_DENSITY: density_scorer(models.hazard_tuning, spans["validation"]),
        HIT_DENSITY: density_scorer(models.hazard, spans["test"]),
    }
    columns = ["seq", "ts", "key", *models.singleton.features, *models.hazard.input_columns, "iat_next"]
    scores = score(context.tables.read(FEATURES, columns), scorers, LEARNED_SCORES.columns)
    context.tables.replace(LEARNED_SCORES, scores)
    return {}


def density_scorer(model: HazardModel, measured: range) -> Scorer:
    """Score the measured searches, and each query's last one before them. The cache reads no others."""
    steps = step_count(measured.start)
    scale = age_scale(model.edges, steps)

    def density(searches: pa.Table) -> Levels:
        seq = searches["seq"].to_numpy()
        is_superseded = seq + searches["iat_next"].to_numpy(zero_copy_only=False) < measured.start
        wanted = ~is_superseded & (seq < measured.stop)
        levels = np.full((len(seq), steps), BOTTOM_LEVEL, np.int8)
        levels[wanted] = density_levels(model.predict(searches.filter(wanted)), scale)
        return levels

    return density
