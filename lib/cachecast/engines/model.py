"""The shape that each engine's model has: an installation, and the caches that it runs."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.engines.config_files import Written
from cachecast.engines.counters import Reported, Statistics
from cachecast.engines.tally import Tally
from cachecast.sim.freshness.rule import period_numbers
from cachecast.storage.schema import Row

Setting = dict[str, Any]
"""One way to set a cache, in the engine's own words. An empty one is no cache."""

UNKNOWN_HEAP_GROWTH = 16 << 20
"""The most that a cache may grow on a node whose heap is unknown."""
FEW_SEARCHES = 0.05
"""Traffic that is not modelled withholds the advice once it is over this share of the searches."""
UPPER_BOUND = "The hit rates are an upper bound"
"""The warning of a model whose `upper_bound` is set starts with these words."""


class Obstacle(NamedTuple):
    """Something that defeats a cache, as two replays that differ in that alone."""

    cause: str
    remedy: str
    hindered: tuple["CacheModel", Setting]
    relieved: tuple["CacheModel", Setting]


class Risk(NamedTuple):
    """Today's setting can crash the server or leak results. Its fix is advised whatever it costs in hits."""

    headline: str
    fixed: Setting


class Missing(NamedTuple):
    """A figure that the advice lacks, and the command that saves it."""

    effect: str
    command: str


class CacheModel(ABC):
    """One kind of cache, with the requests that reach it on each core or node."""

    name: str
    today: Setting
    places: Sequence[Any]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    """Unlike the notes, they are always shown."""
    unmodelled: Sequence[str] = ()
    """A sentence on each part of its traffic that the replay cannot follow. Any withholds the advice."""
    upper_bound: str | None = None
    """Why the engine may hit less often than the replay."""
    missing: Missing | None = None
    risk: Risk | None = None

    @property
    @abstractmethod
    def usual_bytes(self) -> float:
        """The most to advise for each place, unless engine.memory is set."""

    @property
    def most_bytes(self) -> float:
        """The most that each place has room for, whatever engine.memory allows."""
        return inf

    @property
    def least_bytes(self) -> float:
        """The least to advise for each place. Entries' sizes are estimates, so no real limit is lowered."""
        return (self.limit(self.safe) or 0) if self.safe else 0

    @property
    def safe(self) -> Setting:
        """What is advised if nothing is better, or if the advice is withheld."""
        return self.risk.fixed if self.risk else self.today

    def knows_bytes(self, setting: Setting) -> bool:
        """Whether the memory of a replay can be quoted."""
        return True

    @abstractmethod
    def replay(self, place: Any, setting: Setting, seed: int) -> Tally:
        """The seed draws what the log cannot tell, such as the engine's hashes and its clocks' phases."""

    @abstractmethod
    def options(self) -> list[Setting]:
        """What to try at each size."""

    @abstractmethod
    def sized(self, setting: Setting, size: float) -> Setting:
        """With a round limit of at most this many bytes in each place, if the engine can have so few."""

    @abstractmethod
    def limit(self, setting: Setting) -> float | None:
        """The bytes in each place when it is full."""

    def filling(self, setting: Setting, size: float) -> Setting:
        """Like `sized`, but as near the size as the model can come."""
        return self.sized(setting, size)

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        return iter(())

    def with_ttl(self, setting: Setting, seconds: float) -> Setting | None:
        """The setting with a longer TTL. None if it has no TTL, or one that is as long."""
        return None

    def behind(self, setting: Setting) -> "CacheModel | None":
        """A second cache, which gets the misses of this one when it is set so."""
        return None


@dataclass
class Installation(ABC):
    """An engine as it is configured."""

    name: str
    settings: Settings
    written: dict[str, Written] = field(default_factory=dict)
    """What the configuration says of the caches, by the names that `paste.lines` uses."""
    notes: list[str] = field(default_factory=list)
    statistics: Statistics = field(default_factory=Statistics, kw_only=True)

    formats: ClassVar[tuple[str, ...]] = ()
    """The logs that say what reached its caches."""
    logs_search_last: ClassVar[bool] = False
    """Whether a search's line follows those of its shards."""
    columns: ClassVar[str] = ""
    """What `row` returns. With none, the model is given each search's `key`."""

    def row(self, request: Row) -> Row | None:
        """Reduce a row of `requests.requests_of` to numbers. None leaves it out."""
        raise NotImplementedError

    @abstractmethod
    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        """Each table has `seconds`, `span` and the `columns`, in order of time."""

    @property
    def sees_typed_keys(self) -> bool:
        """With no `columns`, whether `key` is that of a cache in front, and not the studies'."""
        return False

    def reported(self, model: CacheModel) -> dict[str, Reported]:
        """The counters to check this model against."""
        return self.statistics.reported()

    @property
    def ttl(self) -> float | None:
        return in_seconds(self.settings.engine.ttl) if self.settings.engine.ttl else None

    def flush_periods(self, seconds: NDArray[np.float64]) -> NDArray[np.int64]:
        """For each request, the multiples of engine.flush_every since 1970."""
        every = self.settings.engine.flush_every
        if every is None:
            return np.zeros(len(seconds), np.int64)
        return period_numbers(seconds, in_seconds(every))


def hashed(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(ascii(parts).encode(), digest_size=8).digest(), signed=True)


def rounded(count: float) -> int:
    """Down to two digits, and at least 1."""
    whole = max(1, int(count + 1e-6))
    return whole - whole % 10 ** max(0, len(str(whole)) - 2)


def spelled(count: float, units: Mapping[str, int]) -> str:
    """A round size, in the largest of these units that it has ten of."""
    unit = max((unit for unit in units if count >= 10 * units[unit]), key=units.__getitem__, default=None)
    unit = unit or min(units, key=units.__getitem__)
    return f"{rounded(count / units[unit])}{unit}"


def changed(setting: Setting, **values: Any) -> Setting:
    """None takes a value out."""
    return {name: value for name, value in (setting | values).items() if value is not None}
