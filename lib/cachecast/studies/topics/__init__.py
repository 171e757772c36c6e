"""The topics study, of result caches with a section for each topic and of admission rules."""

from cachecast.studies.topics.policies import POLICIES
from cachecast.study import Stage, Study

_STAGES = [
    Stage("topics", "Find topics", "topics_stage", ("trace",), settings=("topics", "index")),
    Stage(
        "replay_topics",
        "Replay topic caches",
        "replay_stage",
        ("replay", "index", "topics"),
        study="topics",
        policies=POLICIES,
    ),
]
STUDY = Study(
    __name__, "topics", _STAGES, {"report.section:build": "replay_topics"}, exports=["exports:topics"]
)
