"""Private. Disk caches of projected lists, alone and as the middle of three levels."""

from cachecast.study import Stage, Study

STUDY = Study(
    "projections",
    (
        Stage(
            "intersections",
            "Size list intersections",
            f"{__name__}.intersections_stage",
            ("index",),
            settings=("intersections",),
        ),
        Stage(
            "projection_caches",
            "Replay projection caches",
            f"{__name__}.replay_stage",
            ("intersections",),
            follows=("learned", "replay_topics"),
            study="projections",
        ),
    ),
    sections=(f"{__name__}.report.projection_caches", f"{__name__}.report.three_level"),
)
