"""Private. The caches that real engines run, and what commits, TTLs and query forms do to them."""

from cachecast.study import Stage, Study

_STAGES = [
    Stage(
        "engine",
        "Replay your engine's caches",
        "stage",
        ("replay",),
        study="result",
        ignores=("baseline.policy",),
        needs_spark=False,
    )
]
STUDY = Study(
    __name__,
    "result",
    _STAGES,
    {"report.rules:build": "engine"},
    opening={"report.opening:build": "engine"},
    advice_sections=["report.live:build"],
    inputs=["inputs:versions"],
    exports=[f"exports:{kind}" for kind in ("solr", "opensearch", "elasticsearch", "redis", "nginx")],
)
