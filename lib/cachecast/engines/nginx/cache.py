"""The settings of nginx's proxy_cache that are worth trying."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.engines.model import CacheModel, Obstacle, Setting, format_size
from cachecast.engines.nginx.config import (
    BYTES,
    MIN_USES,
    PATH,
    VALID,
    in_bytes,
    in_seconds,
    in_time,
    valid_seconds,
)
from cachecast.engines.nginx.keys import is_tracker, named_arguments
from cachecast.engines.nginx.replay import LONGEST_SLEEP, REQUEST, Zone, replay_zone
from cachecast.engines.tally import HELD, UNLIMITED, Tally, new_tally, uncached
from cachecast.execution.arrow import to_numpy
from cachecast.sim.keys import dense_ids
from cachecast.sim.queues import new_queues

_NEW_ZONE = {PATH: "/var/cache/nginx/search", "levels": "1:2", "keys_zone": "search:1m"}
_BLOCK, _HEADER_BYTES = 4096, 620
_KEYS_PER_MIB = 7900
_MIN_NEW_BYTES = 1 << 30
"""A first max_size has room for responses that were logged compressed, and for the zone's other pages."""
_MIN_USES_TO_JUDGE, _MIN_DISTINCT_SHARE = 100, 0.9
_MAY_NAME_A_USER = re.compile(
    r"(?i)auth|token|key|secret|sig|sess|sid|jwt|user|uid|acc|tenant|org|cust|client|mail"
)


@dataclass
class NodeTraffic:
    """The requests that one node received."""

    rows: pa.Table
    location: int
    page_bytes: int
    """The size that is assumed for a response whose size the log lacks."""
    without: str | None = None
    """A URL argument that is left out, as if the application had stopped sending it."""
    _requests: dict[int, NDArray[np.void]] = field(default_factory=dict)

    @cached_property
    def arguments(self) -> pd.DataFrame:
        names = self.rows["argument_names"]
        columns = {"request": pc.list_parent_indices(names), "name": pc.list_flatten(names)}
        return pa.table(columns | {"value": pc.list_flatten(self.rows["arguments"])}).to_pandas()

    def requests(self, variant: int) -> NDArray[np.void]:
        if variant not in self._requests:
            self._requests[variant] = self._built(variant)
        return self._requests[variant]

    def _built(self, variant: int) -> NDArray[np.void]:
        rows = self.rows
        requests, seconds = np.zeros(len(rows), REQUEST), rows["seconds"].to_pandas()
        if (seconds % 1 == 0).all():  # The log has whole seconds, so each one's requests are spread over it.
            each_second = seconds.groupby(seconds)
            seconds = seconds + (each_second.cumcount() + 0.5) / each_second.transform("size")
        requests["seconds"], requests["span"] = seconds, to_numpy(rows["span"])
        requests["key"], _ = dense_ids(self._keys(variant))
        # A 304 has no body, though the cache holds one.
        sizes = rows["bytes"].to_pandas().groupby(requests["key"]).transform("max")
        sizes = sizes.where(sizes > 0, self.page_bytes)
        requests["bytes"] = -(-(sizes + _HEADER_BYTES) // _BLOCK) * _BLOCK
        is_cached = to_numpy(pc.list_element(rows["is_cached"], variant))
        requests["is_cached"] = is_cached & (to_numpy(rows["location"]) == self.location)
        return requests

    def _keys(self, variant: int) -> NDArray[np.int64]:
        if self.without is None:
            return to_numpy(pc.list_element(self.rows["keys"], variant))
        keys, kept = (
            to_numpy(self.rows["address"]).copy(),
            self.arguments[self.arguments["name"] != self.without],
        )
        np.add.at(keys, kept["request"].to_numpy(), kept["value"].to_numpy())
        return keys


@dataclass
class ProxyCache(CacheModel):
    places: Sequence[NodeTraffic]
    today: Setting
    variants: Sequence[Setting]
    """The three sets of rules of `Nginx.variants`."""
    ttl: float | None
    new_ttl: float
    memory: int | None = None

    def __post_init__(self) -> None:
        self.name = (self.today or _NEW_ZONE)["keys_zone"].partition(":")[0]

    def replay(self, place: NodeTraffic, setting: Setting, seed: int) -> Tally:
        if not setting:
            return uncached(to_numpy(place.rows["span"]))
        variant = max(n for n, rules in enumerate(self.variants) if not n or rules.items() <= setting.items())
        requests = place.requests(variant)
        zone = Zone(
            max_size=self.limit(setting) or UNLIMITED,
            most_keys=max(1, in_bytes(setting["keys_zone"].partition(":")[2]) * _KEYS_PER_MIB >> 20),
            inactive=in_seconds(setting.get("inactive", "10m")),
            valid=valid_seconds(setting),
            min_uses=setting.get(MIN_USES, 1),
        )
        wakes_at = requests["seconds"][0] + LONGEST_SLEEP * np.random.default_rng(seed).random()
        tally = new_tally()
        replay_zone(requests, new_queues(int(requests["key"].max()) + 1, 1), zone, wakes_at, tally)
        tally.memory[HELD] = min(tally.memory[HELD], zone.max_size)  # The manager will cut it to this.
        return tally

    def limit(self, setting: Setting) -> int | None:
        return in_bytes(setting["max_size"]) if "max_size" in setting else None

    @property
    def default_budget(self) -> float:
        return 10 << 30

    @property
    def min_bytes(self) -> float:
        return self.limit(self.today) or _MIN_NEW_BYTES

    def resized(self, setting: Setting, size: float) -> Setting:
        """Set max_size. keys_zone grows to hold a key for each file, and as many for those that min_uses
        keeps out."""
        name, _, room = (self.today or _NEW_ZONE)["keys_zone"].partition(":")
        megabytes = int(size / _BLOCK * min(2, setting.get(MIN_USES, 1)) / _KEYS_PER_MIB) + 1
        zone = f"{name}:{megabytes}m" if megabytes << 20 > in_bytes(room) else f"{name}:{room}"
        is_whole = size % BYTES["g"] == 0
        return setting | {
            "max_size": f"{int(size) >> 30}g" if is_whole else format_size(size, BYTES),
            "keys_zone": zone,
        }

    def options(self) -> list[Setting]:
        """A page is never served for longer than it is today, unless engine.ttl allows."""
        _, safe, untracked = self.variants
        base = (self.today or _NEW_ZONE) | safe
        if not valid_seconds(base):
            base = _valid_for(base, self.new_ttl)
        timed = [base]
        if self.ttl and self.ttl > valid_seconds(base):
            timed.append(_valid_for(base, self.ttl))
        uses: list[Setting] = [{}]
        if int(base.get(MIN_USES, 1)) > 1:
            uses.append({MIN_USES: 1})
        elif self._can_fill():  # With room for all, a second use only shifts the times of expiry.
            uses.append({MIN_USES: 2})
        keys = [{}, untracked] if any(map(is_tracker, self._arguments.index)) else [{}]
        return [
            each | used | key
            for each, used, key in product([*timed, *map(_active_while_valid, timed)], uses, keys)
        ]

    def _can_fill(self) -> bool:
        room = min(self.min_bytes, (self.memory or UNLIMITED) / len(self.places))
        sent = (place.requests(1) for place in self.places)
        return any(each["bytes"][np.unique(each["key"], return_index=True)[1]].sum() > room for each in sent)

    def with_ttl(self, setting: Setting, seconds: float) -> Setting | None:
        return (
            _active_while_valid(_valid_for(setting, seconds))
            if 0 < valid_seconds(setting) < seconds
            else None
        )

    @cached_property
    def _arguments(self) -> pd.DataFrame:
        """How often each URL argument was sent, and how many values it had."""
        return (
            pd.concat(place.arguments for place in self.places)
            .groupby("name")["value"]
            .agg(["count", "nunique"])
        )

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        """Yield the URL arguments that hardly repeat, but never one that may name a user."""
        if not advised or named_arguments(advised) is not None:
            return
        uses = self._arguments
        varied = uses[
            (uses["count"] >= _MIN_USES_TO_JUDGE) & (uses["nunique"] >= _MIN_DISTINCT_SHARE * uses["count"])
        ]
        for name in varied.sort_values("count", ascending=False).index[:5]:
            if name and not (is_tracker(name) or _MAY_NAME_A_USER.search(name)):
                without_cause = replace(
                    self, places=[replace(each, without=name, _requests={}) for each in self.places]
                )
                cause = f"The argument {name}, which hardly ever repeats,"
                remedy = "Does it change the results? Only if not, have the application stop sending it."
                yield Obstacle(cause, remedy, (self, advised), (without_cause, advised))


def _valid_for(setting: Setting, seconds: float) -> Setting:
    codes = setting.get(VALID, "200 0").rpartition(" ")[0]
    return setting | {VALID: f"{codes} {in_time(seconds)}".strip()}


def _active_while_valid(setting: Setting) -> Setting:
    is_short = in_seconds(setting.get("inactive", "10m")) < valid_seconds(setting)
    return setting | {"inactive": in_time(valid_seconds(setting))} if is_short else setting
