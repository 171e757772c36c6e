"""The lists study, which replays caches of posting lists and divides memory between lists and results."""

from cachecast.study import Stage, Study

_STAGES = [
    Stage("pairs", "Mine term pairs", "pairs_stage", ("index",), settings=("pairs",)),
    Stage(
        "list_caches",
        "Replay list caches",
        "replay_stage",
        ("pairs",),
        study="lists",
        ignores=("engine", "baseline"),
    ),
    Stage(
        "memory_split",
        "Divide memory between caches",
        "split_stage",
        ("pairs",),
        follows=("learned", "replay_topics"),
        study="lists",
    ),
]
_SECTIONS = {"report:list_caches": "list_caches", "report:memory_split": "memory_split"}
STUDY = Study(__name__, "lists", _STAGES, _SECTIONS)
