"""The result study, which compares the eviction policies that need no model."""

from cachecast.studies.result.policies import POLICIES
from cachecast.study import Stage, Study

_STAGES = [
    Stage(
        "replay",
        "Replay result caches",
        "stage",
        ("trace",),
        study="result",
        needs_spark=False,
        policies=POLICIES,
    )
]
STUDY = Study(
    __name__,
    "result",
    _STAGES,
    evidence={"report.evidence:evidence": "replay"},
    advice_sections=[
        f"report.{name}:build" for name in ("best_policy", "hit_rates", "backend_time", "sizing")
    ],
    exports=["exports:trace"],
    includes=["engine"],
)
