"""All settings, as one typed tree of the groups that each part and study declares."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from cachecast.config.engine import Engine, FrontCache
from cachecast.config.group import as_list
from cachecast.config.replay import Replay, ResponseTime
from cachecast.config.result_cache import Baseline, ResultCache
from cachecast.config.settings import Settings
from cachecast.index.settings import Index
from cachecast.ingest.settings import Logs, Query, Spelling
from cachecast.ml.settings import Models
from cachecast.phases import Split
from cachecast.report.settings import Report
from cachecast.storage.settings import Spark, Upkeep
from cachecast.studies.learned.settings import Learned
from cachecast.studies.lists.settings import ListCache, MemorySplit, Pairs, TimeSlices
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.projections.settings import Intersections, ProjectionCache, ThreeLevel
from cachecast.studies.topics.settings import Admission, TopicCache, Topics

StudyName = Literal["result", "engine", "learned", "topics", "prefetch", "lists", "projections"]
STUDY_NAMES: tuple[StudyName, ...] = get_args(StudyName)
"""The studies in the report's order. That is part of a run's id, so add a study without moving the others."""


def _in_order(studies: tuple[StudyName, ...]) -> tuple[StudyName, ...]:
    """`result` includes `engine`, so naming both is the same run as naming `result`."""
    chosen = set(studies) - {"engine"} if "result" in studies else studies
    return tuple(study for study in STUDY_NAMES if study in chosen)


class RunSettings(Settings):
    studies: Annotated[
        tuple[StudyName, ...], BeforeValidator(as_list), Field(min_length=1), AfterValidator(_in_order)
    ] = _in_order(STUDY_NAMES)
    """The studies to run; --studies sets this too. result includes engine, which can also run alone."""
    logs: Logs = Logs()
    query: Query = Query()
    split: Split = Split()
    result_cache: ResultCache = ResultCache()
    engine: Engine = Engine()
    front_cache: FrontCache = FrontCache()
    replay: Replay = Replay()
    index: Index = Index()
    spelling: Spelling = Spelling()
    models: Models = Models()
    learned: Learned = Learned()
    response_time: ResponseTime = ResponseTime()
    topics: Topics = Topics()
    topic_cache: TopicCache = TopicCache()
    admission: Admission = Admission()
    prefetch: Prefetch = Prefetch()
    pairs: Pairs = Pairs()
    list_cache: ListCache = ListCache()
    memory_split: MemorySplit = MemorySplit()
    intersections: Intersections = Intersections()
    projection_cache: ProjectionCache = ProjectionCache()
    three_level: ThreeLevel = ThreeLevel()
    time_slices: TimeSlices = TimeSlices()
    baseline: Baseline = Baseline()
    report: Report = Report()
    upkeep: Upkeep = Upkeep()
    spark: Spark = Spark()
