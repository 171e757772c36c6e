"""Private. Which eviction policy, at what size? The result caches that need no model."""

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
    evidence=["report.evidence:evidence"],
    advice_sections=["report.hit_rates:build", "report.backend_time:build", "report.sizing:build"],
    exports=["exports:static", "exports:trace"],
)
