"""The projections study, which replays disk caches of projected lists, alone and as one of three levels."""

from cachecast.study import Stage, Study

_STAGES = [
    Stage(
        "intersections",
        "Size list intersections",
        "intersections_stage",
        ("index",),
        settings=("intersections",),
    ),
    Stage(
        "projection_caches",
        "Replay projection caches",
        "replay_stage",
        ("intersections",),
        follows=("learned", "replay_topics"),
        study="projections",
    ),
]
_SECTIONS = {"report:projection_caches": "projection_caches", "report:three_level": "projection_caches"}
STUDY = Study(__name__, "projections", _STAGES, _SECTIONS)
