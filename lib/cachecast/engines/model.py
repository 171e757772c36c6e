"""The base classes of each engine's model: an installation, and the caches that it runs."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigLine
from cachecast.engines.counters import Reported, Statistics
from cachecast.engines.tally import Tally
from cachecast.sim.freshness.rule import period_numbers
from cachecast.storage.schema import Row

Setting = dict[str, Any]
"""One way to configure a cache, under the engine's own names. An empty setting means no cache."""

UNKNOWN_HEAP_GROWTH = 16 << 20
"""The most bytes by which a cache may grow on a node whose heap is unknown."""
MAX_UNMODELLED_SHARE = 0.05
"""Traffic that is not modelled withholds the advice once it is over this share of the searches."""
UPPER_BOUND = "The hit rates are an upper bound"
"""The warning of a model whose `upper_bound` is set starts with these words."""


class Obstacle(NamedTuple):
    """Something that defeats a cache. Its cost is the difference between a replay with it and one without
    it."""

    cause: str
    remedy: str
    with_cause: tuple["CacheModel", Setting]
    without_cause: tuple["CacheModel", Setting]


class Risk(NamedTuple):
    """A danger that today's setting crashes the server or leaks results. The fix is advised even if it costs
    hits."""

    headline: str
    fixed: Setting


class MissingStatistics(NamedTuple):
    """What the lack of statistics does to the advice, and the command that saves them."""

    effect: str
    command: str


class RuleOfThumb(NamedTuple):
    """The advice on a cache that no log can be replayed through."""

    cache: str
    today: Setting
    advised: Setting
    text: str
    is_warning: bool = False


class CacheModel(ABC):
    """One kind of cache, with the requests that reach it. A place is a core or a node with its own copy of
    it."""

    name: str
    today: Setting
    places: Sequence[Any]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    """The terminal always shows the warnings, and shows the notes only if it has room."""
    unmodelled: Sequence[str] = ()
    """A sentence on each part of the traffic that the replay cannot follow. Any of them withholds the
    advice."""
    unknowable: str | None = None
    """What the log cannot tell, and what would. It withholds the advice even if the counters agree."""
    upper_bound: str | None = None
    """The reason, if there is one, that the engine may hit less often than the replay."""
    missing: MissingStatistics | None = None
    risk: Risk | None = None
    diagnosis: str | None = None
    """The reason, if there is a plain one, that today's cache stores or hits less than it was meant to."""
    product: str | None = None
    """The name of the server, if it is a fork of the engine that is modelled."""
    written: Mapping[str, ConfigLine] = {}
    """The lines of these places, where they differ from the installation's."""
    label: str = ""
    """The name of these places, which is shown if the engine has others with another configuration."""
    by_rule: Sequence[RuleOfThumb] = ()

    @property
    def cores(self) -> list[str]:
        """The name of each place, if the places are Solr's cores."""
        return []

    @property
    @abstractmethod
    def default_budget(self) -> float:
        """The most bytes to advise for each place, unless engine.memory is set."""

    @property
    def max_bytes(self) -> float:
        """The most bytes that each place has room for, whatever engine.memory allows."""
        return inf

    @property
    def min_bytes(self) -> float:
        """The fewest bytes to advise for each place. Entries' sizes are estimates, so no real limit is
        lowered."""
        return (self.limit(self.safe) or 0) if self.safe else 0

    @property
    def safe(self) -> Setting:
        """The setting to advise if nothing is better, or if the advice is withheld."""
        return self.risk.fixed if self.risk else self.today

    def knows_bytes(self, setting: Setting) -> bool:
        """Say whether the memory of a replay can be quoted."""
        return True

    @abstractmethod
    def replay(self, place: Any, setting: Setting, seed: int) -> Tally:
        """Replay one place. The seed decides what the log cannot tell, such as the engine's hashes and clock
        phases."""

    @abstractmethod
    def options(self) -> list[Setting]:
        """Return the settings to try at each size."""

    @abstractmethod
    def resized(self, setting: Setting, size: float) -> Setting:
        """Return the setting with a round limit of at most this many bytes in each place, if the engine
        allows that."""

    @abstractmethod
    def limit(self, setting: Setting) -> float | None:
        """Return the bytes that each place holds when it is full, or None if the setting has no limit."""

    def resized_exactly(self, setting: Setting, size: float) -> Setting:
        """Return the setting with a limit as near this size as the model can come, and not a round one."""
        return self.resized(setting, size)

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        return iter(())

    def with_ttl(self, setting: Setting, seconds: float) -> Setting | None:
        """Return the setting with this TTL, or None if it has no TTL or one that is at least as long."""
        return None

    def next_cache(self, setting: Setting) -> "CacheModel | None":
        """Return the cache that gets the misses of this one under this setting, if there is one."""
        return None


@dataclass
class Installation(ABC):
    """An engine as it is configured."""

    name: str
    settings: Settings
    written: dict[str, ConfigLine] = field(default_factory=dict)
    """The configuration's lines on the caches, by the names that `paste.lines` uses."""
    notes: list[str] = field(default_factory=list)
    statistics: Statistics = field(default_factory=Statistics, kw_only=True)

    formats: ClassVar[tuple[str, ...]] = ()
    """The log formats that show what reached the engine's caches."""
    logs_search_last: ClassVar[bool] = False
    """Whether the engine logs a search after the requests to its shards."""
    columns: ClassVar[str] = ""
    """The schema of what `row` returns. If it is empty, the model is given each search's `key`."""

    def row(self, request: Row) -> Row | None:
        """Reduce a row of `requests.requests_of` to numbers, or return None to leave it out."""
        raise NotImplementedError

    @abstractmethod
    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        """Build the model from one table for each place, with `seconds`, `span` and the `columns` in order of
        time."""

    def models(self, places: Sequence[pa.Table]) -> list[CacheModel]:
        """Build a model for each group of places that has a configuration of its own."""
        return [self.model(places)]

    @property
    def sees_typed_keys(self) -> bool:
        """Whether `key` is that of a cache in front of the engine, and not the studies'. It applies with no
        `columns`."""
        return False

    def reported(self, model: CacheModel) -> dict[str, Reported]:
        """Return the counters to check this model against."""
        return self.statistics.reported()

    @property
    def ttl(self) -> float | None:
        return in_seconds(ttl) if (ttl := self.settings[Engine].ttl) else None

    def flush_periods(self, seconds: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return, for each request, the number of times that engine.flush_every has passed since 1970."""
        every = self.settings[Engine].flush_every
        if every is None:
            return np.zeros(len(seconds), np.int64)
        return period_numbers(seconds, in_seconds(every))


def hash64(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(ascii(parts).encode(), digest_size=8).digest(), signed=True)


def round_down(count: float) -> int:
    """Round down to two significant digits, but not below 1."""
    whole = max(1, int(count + 1e-6))
    return whole - whole % 10 ** max(0, len(str(whole)) - 2)


def format_size(count: float, units: Mapping[str, int]) -> str:
    """Write a round size, in the largest of these units that it has ten of."""
    unit = max((unit for unit in units if count >= 10 * units[unit]), key=units.__getitem__, default=None)
    unit = unit or min(units, key=units.__getitem__)
    return f"{round_down(count / units[unit])}{unit}"


def with_values(setting: Setting, **values: Any) -> Setting:
    """Return the setting with these values. A value of None removes its name."""
    return {name: value for name, value in (setting | values).items() if value is not None}
