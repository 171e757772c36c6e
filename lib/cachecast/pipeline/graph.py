"""The stage graph, in an order in which it can run."""

from cachecast.pipeline.stage import Stage

_RESULT_STUDIES = ("learned", "replay_topics")  # Their policies can sit on top of the other levels.

_WORK = (
    Stage("ingest", "Read the logs", "logs.ingest", settings=("logs", "query", "spelling")),
    Stage("trace", "Split into phases", "replay.trace_stage", needs=("ingest",), settings=("split",)),
    Stage(
        "replay",
        "Replay result caches",
        "replay.result_stage",
        needs=("trace",),
        study="result",
        policies="caches.result.registry",
    ),
    Stage(
        "engine",
        "Vary commits, TTLs and query forms",
        "replay.engine_stage",
        needs=("replay",),
        study="result",
    ),
    Stage("index", "Find list lengths", "index.stage", needs=("trace",), settings=("index",)),
    Stage("features", "Compute features", "features.stage", needs=("index",), settings=("spelling",)),
    Stage("topics", "Find topics", "topics.stage", needs=("trace",), settings=("topics", "index")),
    Stage(
        "replay_topics",
        "Replay topic caches",
        "replay.topic_stage",
        needs=("replay", "index", "topics"),
        study="topics",
        policies="caches.topic.registry",
    ),
    Stage("train", "Train the models", "models.train_stage", needs=("features",), settings=("models",)),
    Stage("score", "Score the searches", "models.score_stage", needs=("train",)),
    Stage(
        "learned",
        "Replay learned caches",
        "replay.learned_stage",
        needs=("replay", "score"),
        study="learned",
        policies="replay.learned_policies",
    ),
    Stage(
        "response_time",
        "Model response times",
        "replay.response_time_stage",
        needs=("trace", "index"),
        follows=("replay", "replay_topics", "learned"),
        study="learned",
    ),
    Stage("pairs", "Mine term pairs", "pairs.stage", needs=("index",), settings=("pairs",)),
    Stage("list_caches", "Replay list caches", "replay.lists.list_stage", needs=("pairs",), study="lists"),
    Stage(
        "memory_split",
        "Divide memory between caches",
        "replay.lists.split_stage",
        needs=("pairs",),
        follows=_RESULT_STUDIES,
        study="lists",
    ),
    Stage(
        "intersections",
        "Size list intersections",
        "pairs.intersection_stage",
        needs=("index",),
        settings=("intersections",),
    ),
    Stage(
        "projection_caches",
        "Replay projection caches",
        "replay.lists.projection_stage",
        needs=("intersections",),
        follows=_RESULT_STUDIES,
        study="projections",
    ),
    Stage(
        "predict_arrivals",
        "Predict next arrivals",
        "replay.prefetch.arrivals_stage",
        needs=("features",),
        settings=("prefetch", "models"),
    ),
    Stage(
        "simulate_prefetch",
        "Simulate prefetching",
        "replay.prefetch.simulate_stage",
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
