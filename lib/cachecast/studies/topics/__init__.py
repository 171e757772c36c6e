"""Private. Result caches with a section for each topic, and admission rules."""

from cachecast.studies.topics.policies import POLICIES
from cachecast.study import Stage, Study

STUDY = Study(
    "topics",
    (
        Stage("topics", "Find topics", f"{__name__}.topics_stage", ("trace",), settings=("topics", "index")),
        Stage(
            "replay_topics",
            "Replay topic caches",
            f"{__name__}.replay_stage",
            ("replay", "index", "topics"),
            study="topics",
            policies=POLICIES,
        ),
    ),
    sections=(f"{__name__}.report.section",),
    exports=f"{__name__}.exports",
)
