"""All settings, as one typed tree."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from cachecast.config.engine import Engine
from cachecast.config.features import Spelling
from cachecast.config.index import Index
from cachecast.config.learned import Learned, Models, ResponseTime
from cachecast.config.lists import ListCache, MemorySplit, ProjectionCache, ThreeLevel, TimeSlices
from cachecast.config.logs import Logs, Query, Split
from cachecast.config.pairs import Intersections, Pairs
from cachecast.config.prefetch import Prefetch
from cachecast.config.replay import Replay, ResultCache, as_list
from cachecast.config.report import Baseline, Report
from cachecast.config.section import Section
from cachecast.config.spark import Spark
from cachecast.config.topics import Admission, TopicCache, Topics
from cachecast.config.upkeep import Upkeep

Study = Literal["result", "learned", "topics", "prefetch", "lists", "projections"]
STUDIES: tuple[Study, ...] = get_args(Study)


def _in_order(studies: tuple[Study, ...]) -> tuple[Study, ...]:
    return tuple(study for study in STUDIES if study in studies)


class Settings(Section):
    studies: Annotated[
        tuple[Study, ...], BeforeValidator(as_list), Field(min_length=1), AfterValidator(_in_order)
    ] = STUDIES
    """The studies to run; --studies sets this too."""
    logs: Logs = Logs()
    query: Query = Query()
    split: Split = Split()
    result_cache: ResultCache = ResultCache()
    engine: Engine = Engine()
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
