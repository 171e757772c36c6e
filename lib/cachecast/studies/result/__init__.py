"""Private. Which eviction policy, at what size? The result caches that need no model."""

from cachecast.studies.result.policies import POLICIES
from cachecast.study import Stage, Study

STUDY = Study(
    "result",
    (
        Stage(
            "replay",
            "Replay result caches",
            f"{__name__}.stage",
            ("trace",),
            study="result",
            policies=POLICIES,
        ),
    ),
    evidence=f"{__name__}.report.evidence",
    advice_sections=(f"{__name__}.report.hit_rates", f"{__name__}.report.sizing"),
    exports=f"{__name__}.exports",
)
