"""The learned stage: tune and replay the learned result caches, and record how good their models are."""

import json
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from cachecast.advice.candidates import OBJECTIVES, best_by_size
from cachecast.config.result_cache import ResultCache
from cachecast.config.settings import Settings
from cachecast.context import Context, Summary
from cachecast.ml.settings import Models
from cachecast.report.model import grouped, listed
from cachecast.sim import Params, Policy
from cachecast.sim.shards import Replayed
from cachecast.storage.schema import Row
from cachecast.studies.learned import assessment, tables
from cachecast.studies.learned.models import ResultModels
from cachecast.studies.learned.policies import POLICIES
from cachecast.studies.learned.policies.hazard import HIT_DENSITY
from cachecast.studies.learned.score_stage import TUNING_HIT_DENSITY
from cachecast.studies.learned.settings import Learned
from cachecast.studies.result.shared import (
    RESULT_CACHE_METRICS,
    RESULT_POLICIES,
    searches_with_costs,
    tune_and_measure,
)


def run(context: Context) -> Summary:
    candidates, searches = policies_and_searches(context, front=True)
    tuned = tune_and_measure(context, "learned", candidates, searches)
    used = [f"{each.policy.fallback} at {each.capacity:,}" for each in tuned if each.policy.fallback]
    if used:
        context.notes.append(
            "The hazard model lost on validation, so the figures given for hazard are those of "
            f"{listed(used)} entries."
        )
    if not {"next_arrival", "count"} & set(context.settings[Learned].static_estimate):
        context.notes.append(
            "learned.static_estimate ranks the learned static sets by a formula that the paper does not "
            "have. Leave that setting out to try the paper's."
        )
    _record_models(context)
    return {}


def policies_and_searches(context: Context, *, front: bool = False) -> Replayed:
    scores = context.tables.read(tables.LEARNED_SCORES).drop("ts", "key")
    searches = context.runtime.cache(searches_with_costs(context, front=front).join(scores, "seq"))
    for_tuning = searches.withColumn(HIT_DENSITY, searches[TUNING_HIT_DENSITY])
    earlier = context.saved_rows(RESULT_CACHE_METRICS, study="result")
    taken = {row["policy"] for row in earlier}  # A user's own policy may have taken a learned one's name.
    policies = [policy for name, policy in POLICIES.load(context.settings).items() if name not in taken]
    if context.settings[Learned].hazard_guard:
        policies += hazard_fallbacks(earlier, context.settings)
    return policies, {"validation": for_tuning, "test": searches}


def hazard_fallbacks(metrics: Sequence[Row], settings: Settings) -> list[Policy]:
    """Return hazard's fallbacks, which it must beat on validation.

    They are the result study's best built-in policy at each size, or sdc at any split if it replayed none.
    """
    known, objective = RESULT_POLICIES.load(settings), OBJECTIVES[settings[ResultCache].objective]
    built_in = [row for row in metrics if row["policy"] in known and not row.get("is_own")]
    best = best_by_size(
        [row for row in built_in if json.loads(row["params"]) in known[row["policy"]].grid], "", objective
    )
    grids: dict[str, Sequence[Params]] = {
        name: [json.loads(params) for params in dict.fromkeys(row["params"] for row in rows)]
        for name, rows in grouped(best, itemgetter("policy")).items()
    }
    return [
        replace(known[name], name="hazard", kind="learned", grid=grid, fallback=name)
        for name, grid in (grids or {"sdc": known["sdc"].grid}).items()
    ]


def _record_models(context: Context) -> None:
    models, phases = ResultModels.load(context.folder), context.phases
    searches = assessment.validation_sample(context.tables, models, phases, context.settings[Models].seed)
    quality, calibration = assessment.assess(models, searches, phases.test)
    context.save(tables.FEATURE_IMPORTANCE, assessment.importance_rows(models), study="learned")
    context.save(tables.MODEL_QUALITY, quality, study="learned")
    context.save(tables.MODEL_CALIBRATION, calibration, study="learned")
