"""Private. Caches of posting lists, and how to divide memory between those and results."""

from cachecast.study import Stage, Study

STUDY = Study(
    "lists",
    (
        Stage("pairs", "Mine term pairs", f"{__name__}.pairs_stage", ("index",), settings=("pairs",)),
        Stage("list_caches", "Replay list caches", f"{__name__}.replay_stage", ("pairs",), study="lists"),
        Stage(
            "memory_split",
            "Divide memory between caches",
            f"{__name__}.split_stage",
            ("pairs",),
            follows=("learned", "replay_topics"),
            study="lists",
        ),
    ),
    sections=(f"{__name__}.report.list_caches", f"{__name__}.report.memory_split"),
)
