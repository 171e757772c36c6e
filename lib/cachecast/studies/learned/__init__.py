"""The learned study, of result caches that ask a model when each query will return."""

from cachecast.studies.learned.policies import POLICIES
from cachecast.study import Stage, Study

_STAGES = [
    Stage("train", "Train the models", "train_stage", ("features",), settings=("models",)),
    Stage("score", "Score the searches", "score_stage", ("train",)),
    Stage(
        "learned",
        "Replay learned caches",
        "replay_stage",
        ("replay", "score"),
        study="learned",
        policies=POLICIES,
    ),
    Stage(
        "response_time",
        "Model response times",
        "response_time_stage",
        ("trace", "index"),
        follows=("replay", "replay_topics", "learned"),
        study="learned",
    ),
]
_SECTIONS = {"report:models": "learned", "report:response_time": "response_time"}
STUDY = Study(
    __name__,
    "learned",
    _STAGES,
    _SECTIONS,
    evidence={"report:evidence": "response_time"},
    exports=["exports:static", "exports:model"],
)
