"""Private. Result caches that ask a model when each query will return."""

from cachecast.studies.learned.policies import POLICIES
from cachecast.study import Stage, Study

STUDY = Study(
    "learned",
    (
        Stage("train", "Train the models", f"{__name__}.train_stage", ("features",), settings=("models",)),
        Stage("score", "Score the searches", f"{__name__}.score_stage", ("train",)),
        Stage(
            "learned",
            "Replay learned caches",
            f"{__name__}.replay_stage",
            ("replay", "score"),
            study="learned",
            policies=POLICIES,
        ),
        Stage(
            "response_time",
            "Model response times",
            f"{__name__}.response_time_stage",
            ("trace", "index"),
            follows=("replay", "replay_topics", "learned"),
            study="learned",
        ),
    ),
    sections=(f"{__name__}.report",),
    evidence=f"{__name__}.report",
    exports=f"{__name__}.exports",
)
