"""Settings for the engine that the user runs, and what it does to its result cache besides evicting."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from cachecast.config.group import Bytes, Duration, InputPath, SettingsGroup


def _autowarm(value: object) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,15}|0%", text):
        return int(text.removesuffix("%"))
    if re.fullmatch(r"([1-9][0-9]?|100)%", text):
        return text
    raise ValueError('give a whole number of entries, or a whole percentage up to "100%"')


class Engine(SettingsGroup):
    """The engine that you run. ttl, flush_every and autowarm also apply to every study's result policies."""

    name: Literal["auto", "solr", "opensearch", "elasticsearch", "redis", "nginx", "none"] = "auto"
    """auto tells it from config, or else from the log's format. With none, a cache in front is advised."""
    config: InputPath | None = None
    """Its own configuration: solrconfig.xml, opensearch.yml, elasticsearch.yml, redis.conf or nginx.conf.
    What that includes, and Solr's schema, are found beside it. Null assumes the shipped defaults."""
    counters: InputPath | None = None
    """A saved copy of its cache statistics, to check the prediction against."""
    memory: Bytes | None = None
    """The most memory that the advice may spend, over all cores or nodes, such as 512MB. Null allows
    what is usual for the engine, or what it has today if that is more."""

    ttl: Duration | None = None
    """How long a result may be served after it was computed, such as 10m or 6h. Null is for ever."""
    flush_every: Duration | None = None
    """The time between the Solr commits or Elasticsearch refreshes that empty the cache, such as 15s or
    1h. Null takes Solr's commits from its log, and never empties any other cache."""
    autowarm: Annotated[int | str, PlainValidator(_autowarm)] = 0
    """The top entries that are computed again at each flush, as Solr's autowarmCount: a number, or a
    share of those in the cache such as "50%"."""
    sample_searches: int = Field(default=1_000_000, ge=1000)
    """A longer log is sampled by query down to about this many searches, for engine_metrics alone."""

    @model_validator(mode="after")
    def _warms_at_a_flush(self) -> Self:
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
