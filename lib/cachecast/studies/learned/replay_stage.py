"""The learned stage: tune and replay the learned result caches, and record how good their models are."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.features.tables import FEATURES
from cachecast.sim import Policy
from cachecast.studies.learned import assessment, tables
from cachecast.studies.learned.models import ResultModels
from cachecast.studies.learned.policies import POLICIES
from cachecast.studies.learned.policies.hazard import HIT_DENSITY
from cachecast.studies.learned.score_stage import TUNING_HIT_DENSITY
from cachecast.studies.result.shared import study_policies


def run(context: Context) -> Summary:
    candidates, for_test = replayed(context)
    _, for_tuning = replayed(context, "validation")
    tuned = study_policies(context, "learned", candidates, for_tuning=for_tuning, for_test=for_test)
    guarded = [f"{each.capacity:,}" for each in tuned if "fallback" in each.params]
    if guarded:
        context.notes.append(
            f"With {', '.join(guarded)} entries, the hazard model lost to sdc on validation. "
            "The figures given for hazard there are those of sdc."
        )
    _record_models(context)
    return {}


def replayed(context: Context, phase: str = "test") -> tuple[Sequence[Policy], DataFrame]:
    """The policies, and every search with the scores that they may use when `phase` is measured."""
    scores = context.tables.read(tables.LEARNED_SCORES)
    if phase == "validation":
        scores = scores.withColumn(HIT_DENSITY, F.col(TUNING_HIT_DENSITY))
    return list(POLICIES.load(context.settings).values()), scores


def _record_models(context: Context) -> None:
    models, phases = ResultModels.load(context.folder), context.phases
    features, seed = context.tables.read(FEATURES), context.settings.models.seed
    searches = assessment.validation_sample(features, models, phases, seed)
    quality, calibration = assessment.assess(models, searches, phases.test)
    context.save(tables.FEATURE_IMPORTANCE, assessment.importance_rows(models), study="learned")
    context.save(tables.MODEL_QUALITY, quality, study="learned")
    context.save(tables.MODEL_CALIBRATION, calibration, study="learned")
