"""Settings for the engine that the user runs, and what it does to its result cache besides evicting."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from cachecast.config.group import Bytes, Duration, InputPath, SettingsGroup, as_list


def _autowarm(value: object) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,15}|0%", text):
        return int(text.removesuffix("%"))
    if re.fullmatch(r"([1-9][0-9]?|100)%", text):
        return text
    raise ValueError('give a whole number of entries, or a whole percentage up to "100%"')


def _heap(value: object) -> object:
    """Accept the JVM's own spellings, such as 8g and -Xmx512m, which count in powers of 1,024."""
    if isinstance(value, str):
        return re.sub(r"(?i)^(?:-Xmx)?([\d.]+[kmgt])$", r"\1iB", value.strip())
    return value


def _large_enough(heap: int) -> int:
    if heap < 32 << 20:
        raise ValueError("no engine starts with so small a heap. Give its unit, as in 512m or 8g")
    return heap


def _cookie(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+\*?", name, re.ASCII):
        raise ValueError("give a cookie's name, such as _ga, or the start of one, such as _ga_*")
    return name


class Engine(SettingsGroup):
    """The engine that you run. ttl, flush_every and autowarm also apply to every study's result policies."""

    name: Literal["auto", "solr", "opensearch", "elasticsearch", "redis", "nginx", "none"] = "auto"
    """auto tells it from config, or else from the log's format. With none, a cache in front is advised."""
    config: InputPath | None = None
    """Its own configuration: solrconfig.xml, a Solr home or a folder of configsets, opensearch.yml,
    elasticsearch.yml, redis.conf or nginx.conf. What that includes, and Solr's schema, are found beside it.
    Null assumes the shipped defaults."""
    counters: InputPath | None = None
    """A saved copy of its statistics. They give its heap, its documents and the sizes of its entries, and
    the prediction is checked against them."""
    heap: Annotated[Bytes, BeforeValidator(_heap), AfterValidator(_large_enough)] | None = None
    """The heap of one node of Solr, OpenSearch or Elasticsearch, such as 8g. Null takes it from the
    statistics, or from solr.in.sh or jvm.options beside config, and never guesses."""
    memory: Bytes | None = None
    """The most memory that the advice may spend, over all cores or nodes, such as 512MB. Null allows
    what is usual for the engine, or what it has today if that is more. The heap limits it too."""
    harmless_cookies: Annotated[
        tuple[Annotated[str, AfterValidator(_cookie)], ...], BeforeValidator(as_list)
    ] = ()
    """The cookies that change no result, such as _ga or _ga_*. nginx caches no request that has any other."""

    ttl: Duration | None = None
    """How long a result may be served after it was computed, such as 10m or 6h. Null is for ever in the
    studies. For a Redis, nginx or live cache that is put in front, null is flush_every, or else 10m."""
    flush_every: Duration | None = None
    """The time between the Solr commits or Elasticsearch refreshes that empty the cache, such as 15s or
    1h. Null takes Solr's commits from its log, and never empties any other cache."""
    autowarm: Annotated[int | str, PlainValidator(_autowarm)] = 0
    """The top entries that are computed again at each flush, as Solr's autowarmCount: a number, or a
    share of those in the cache such as "50%"."""
    sample_searches: int = Field(default=1_000_000, ge=1000)
    """A longer log is sampled by query down to about this many searches, for engine_metrics alone."""

    @model_validator(mode="after")
    def _check_autowarm(self) -> Self:
        if self.autowarm and not self.flush_every:
            raise ValueError("engine.autowarm acts at each flush, so set engine.flush_every too")
        return self

    @property
    def is_set(self) -> bool:
        return bool(self.ttl or self.flush_every)

    @property
    def front_ttl(self) -> str:
        """The TTL of a Redis, an nginx or a live cache in front of the engine, which sees no commits."""
        return self.ttl or self.flush_every or "10m"

    @property
    def rule(self) -> str:
        """The rule in force as tables give it, such as `flush_every=10m, autowarm=128`, or `none`."""
        values = {"ttl": self.ttl, "flush_every": self.flush_every, "autowarm": self.autowarm}
        return ", ".join(f"{name}={value}" for name, value in values.items() if value) or "none"


class FrontCache(SettingsGroup):
    """The live cache, and a Redis that is advised in front of the engine. Their TTL is engine.ttl, else
    engine.flush_every, else 10m."""

    key: Literal["exact", "normalized"] = "exact"
    """exact keeps apart all queries that are typed differently. normalized lets those share a result that
    query.normalize and query.correct_spelling make equal. Choose it only if your engine answers them
    alike: most tell "a OR b" from "a or b"."""
