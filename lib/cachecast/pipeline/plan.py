"""Choose the stages that the settings ask for."""

from typing import TYPE_CHECKING

from cachecast.config.settings import Settings
from cachecast.errors import InputError, nearest
from cachecast.pipeline.graph import REPORT, STAGES, with_needs
from cachecast.studies.registry import RESULT_STAGES, policies_of
from cachecast.study import Stage

if TYPE_CHECKING:
    from cachecast.sim.policy import Policy


def plan(settings: Settings) -> list[Stage]:
    """Also refuse the policies that would fail the run much later."""
    asked, baseline = settings.result_cache.policies, settings.baseline.policy
    # Loading the policies takes a second, and the defaults are known to be sound.
    if settings.result_cache.policy_file or baseline != Settings().baseline.policy:
        _check_baseline(baseline, settings)
    chosen = [stage for stage in STAGES.values() if stage.study in settings.studies]
    if asked is not None:
        chosen = [
            stage for stage in chosen if not stage.policies or _policies(stage, settings).keys() & asked
        ]
    stages = with_needs(REPORT.name, *(stage.name for stage in chosen))
    for policy in asked or ():
        if not any(policy in _policies(stage, settings) for stage in stages):
            study = _stage_of(policy, "result_cache.policies", settings).study
            raise InputError(
                f"result_cache.policies names {policy}, of the {study} study. Add that to --studies."
            )
    return stages


def _policies(stage: Stage, settings: Settings) -> dict[str, "Policy"]:
    if stage.policies and stage.study == "result" and settings.result_cache.policy_file:
        from cachecast.studies.result.own.loading import with_own_policies

        return with_own_policies(settings)
    return policies_of(stage, settings)


def _stage_of(policy: str, setting: str, settings: Settings) -> Stage:
    stages = {name: stage for stage in RESULT_STAGES for name in _policies(stage, settings)}
    if policy in stages:
        return stages[policy]
    raise InputError(
        f"{setting} names an unknown policy, {policy}. Did you mean {nearest(policy, stages)}? "
        f"The policies are {', '.join(stages)}."
    )


def _check_baseline(name: str, settings: Settings) -> None:
    if _policies(_stage_of(name, "baseline.policy", settings), settings)[name].is_oracle:
        raise InputError(
            f"baseline.policy is {name}, an oracle, which no engine can run. Name the policy that yours runs."
        )
