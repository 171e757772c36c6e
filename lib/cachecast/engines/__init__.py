"""The engine study, which replays the caches of a real engine and chooses their settings."""

from cachecast.study import Stage, Study

_STAGES = [
    Stage(
        "engine",
        "Replay your engine's caches",
        "stage",
        ("trace",),
        follows=("replay",),
        study="engine",
        ignores=("baseline.policy",),
        needs_spark=False,
    )
]
STUDY = Study(
    __name__,
    "engine",
    _STAGES,
    {"report.rules:build": "engine"},
    opening={"report.opening:build": "engine"},
    advice_sections=["report.live:build"],
    inputs=["inputs:versions"],
    exports=[f"exports:{kind}" for kind in ("solr", "opensearch", "elasticsearch", "redis", "nginx")],
)
