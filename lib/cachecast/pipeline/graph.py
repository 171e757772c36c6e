"""The stage graph, assembled from what the studies declare, in an order in which it can run."""

from cachecast.pipeline.registry import STUDIES
from cachecast.study import Stage

_INGEST = (
    Stage(
        "ingest",
        "Read the logs",
        "cachecast.ingest.stage",
        settings=("logs", "query", "spelling"),
        needs_spark=False,
    ),
    Stage(
        "trace",
        "Split into phases",
        "cachecast.ingest.trace_stage",
        ("ingest",),
        settings=("split",),
        needs_spark=False,
    ),
)
_SHARED = {
    "index": Stage("index", "Find list lengths", "cachecast.index.stage", ("trace",), settings=("index",)),
    "features": Stage(
        "features", "Compute features", "cachecast.features.stage", ("index",), settings=("spelling",)
    ),
}


def _stages_before_report() -> dict[str, Stage]:
    """List the stages in order. The shared ones come just before the first study that needs one."""
    stages = {stage.name: stage for stage in _INGEST}
    for study in STUDIES:
        if any(need in _SHARED for stage in study.stages for need in stage.needs):
            stages |= _SHARED
        stages |= {stage.name: stage for stage in study.qualified_stages}
    return stages


_BEFORE_REPORT = _stages_before_report()
REPORT = Stage(
    "report",
    "Write the report",
    "cachecast.pipeline.report_stage",
    ("trace",),
    follows=tuple(_BEFORE_REPORT),
    ignores=(),
    needs_spark=False,
)
STAGES = _BEFORE_REPORT | {REPORT.name: REPORT}


def with_needs(*names: str) -> list[Stage]:
    """Return these stages and all that they need, in running order."""
    wanted = set(names)
    for stage in reversed(STAGES.values()):
        if stage.name in wanted:
            wanted.update(stage.needs)
    return [stage for stage in STAGES.values() if stage.name in wanted]
