"""Choose the stages that the settings ask for."""

from cachecast.errors import InputError, nearest
from cachecast.pipeline.graph import REPORT, STAGES, with_needs
from cachecast.pipeline.registry import RESULT_STAGES, with_included
from cachecast.pipeline.settings import RunSettings
from cachecast.study import Stage, policies_of


def plan(settings: RunSettings) -> list[Stage]:
    """Return the stages in running order. A policy that would fail the run much later is refused now."""
    asked, studies = settings.result_cache.policies, with_included(settings.studies)
    stage_of = _stages_by_policy(settings)
    # Loading the policies takes a second, and the default baseline is known to be valid.
    if settings.baseline.policy != RunSettings().baseline.policy:
        _check_baseline(settings, stage_of)
    chosen = [stage for stage in STAGES.values() if stage.study in studies]
    if asked is not None:
        needed = [_find(policy, "result_cache.policies", stage_of) for policy in asked]
        chosen = [stage for stage in chosen if not stage.policies or stage in needed]
    stages = with_needs(REPORT.name, *(stage.name for stage in chosen))
    for policy in asked or ():
        if stage_of[policy] not in stages:
            raise InputError(
                f"result_cache.policies names {policy}, of the {stage_of[policy].study} study. Add that to "
                "--studies."
            )
    return stages


def _stages_by_policy(settings: RunSettings) -> dict[str, Stage]:
    """Return the stage that replays each result policy. The user's own policies are checked too."""
    stages = {name: stage for stage in RESULT_STAGES if stage.policies for name in stage.policies.names}
    if settings.result_cache.policy_file:
        from cachecast.studies.result.own.loading import own_policies

        stages |= {policy.name: STAGES["replay"] for policy in own_policies(settings, taken=stages)}
    return stages


def _find(policy: str, setting: str, stage_of: dict[str, Stage]) -> Stage:
    if policy not in stage_of:
        raise InputError(
            f"{setting} names an unknown policy, {policy}. Did you mean {nearest(policy, stage_of)}? "
            f"The policies are {', '.join(stage_of)}."
        )
    return stage_of[policy]


def _check_baseline(settings: RunSettings, stage_of: dict[str, Stage]) -> None:
    from cachecast.studies.result.own.loading import with_own_policies

    name = settings.baseline.policy
    policies = policies_of([_find(name, "baseline.policy", stage_of)], settings) | with_own_policies(settings)
    if policies[name].is_oracle:
        raise InputError(
            f"baseline.policy is {name}, an oracle, which no engine can run. Name the policy that yours runs."
        )
