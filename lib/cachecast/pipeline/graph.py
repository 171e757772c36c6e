"""The stage graph, in an order in which it can run."""

from cachecast.study import Stage

_RESULT_STUDIES = ("learned", "replay_topics")  # Their policies can sit on top of the other levels.

_WORK = (
    Stage("ingest", "Read the logs", "ingest.stage", settings=("logs", "query", "spelling")),
    Stage("trace", "Split into phases", "ingest.trace_stage", needs=("ingest",), settings=("split",)),
    Stage(
        "replay",
        "Replay result caches",
        "studies.result.stage",
        needs=("trace",),
        study="result",
        policies="studies.result.policies.registry",
    ),
    Stage(
        "engine",
        "Vary commits, TTLs and query forms",
        "studies.engines.stage",
        needs=("replay",),
        study="result",
    ),
    Stage("index", "Find list lengths", "index.stage", needs=("trace",), settings=("index",)),
    Stage("features", "Compute features", "features.stage", needs=("index",), settings=("spelling",)),
    Stage(
        "topics", "Find topics", "studies.topics.topics_stage", needs=("trace",), settings=("topics", "index")
    ),
    Stage(
        "replay_topics",
        "Replay topic caches",
        "studies.topics.replay_stage",
        needs=("replay", "index", "topics"),
        study="topics",
        policies="studies.topics.policies.registry",
    ),
    Stage(
        "train", "Train the models", "studies.learned.train_stage", needs=("features",), settings=("models",)
    ),
    Stage("score", "Score the searches", "studies.learned.score_stage", needs=("train",)),
    Stage(
        "learned",
        "Replay learned caches",
        "studies.learned.replay_stage",
        needs=("replay", "score"),
        study="learned",
        policies="studies.learned.policies.registry",
    ),
    Stage(
        "response_time",
        "Model response times",
        "studies.learned.response_time_stage",
        needs=("trace", "index"),
        follows=("replay", "replay_topics", "learned"),
        study="learned",
    ),
    Stage("pairs", "Mine term pairs", "studies.lists.pairs_stage", needs=("index",), settings=("pairs",)),
    Stage("list_caches", "Replay list caches", "studies.lists.replay_stage", needs=("pairs",), study="lists"),
    Stage(
        "memory_split",
        "Divide memory between caches",
        "studies.lists.split_stage",
        needs=("pairs",),
        follows=_RESULT_STUDIES,
        study="lists",
    ),
    Stage(
        "intersections",
        "Size list intersections",
        "studies.projections.intersections_stage",
        needs=("index",),
        settings=("intersections",),
    ),
    Stage(
        "projection_caches",
        "Replay projection caches",
        "studies.projections.replay_stage",
        needs=("intersections",),
        follows=_RESULT_STUDIES,
        study="projections",
    ),
    Stage(
        "predict_arrivals",
        "Predict next arrivals",
        "studies.prefetch.arrivals_stage",
        needs=("features",),
        settings=("prefetch", "models"),
    ),
    Stage(
        "simulate_prefetch",
        "Simulate prefetching",
        "studies.prefetch.simulate_stage",
        needs=("predict_arrivals",),
        study="prefetch",
    ),
)
REPORT = Stage(
    "report",
    "Write the report",
    "report.stage",
    needs=("trace",),
    follows=tuple(stage.name for stage in _WORK),
)
STAGES = {stage.name: stage for stage in (*_WORK, REPORT)}


def with_needs(*names: str) -> list[Stage]:
    """These stages and all that they need, in running order."""
    wanted = set(names)
    for stage in reversed(STAGES.values()):
        if stage.name in wanted:
            wanted.update(stage.needs)
    return [stage for stage in STAGES.values() if stage.name in wanted]
