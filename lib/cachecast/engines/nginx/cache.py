"""The settings of nginx's cache that are worth trying."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from cachecast.engines.model import CacheModel, Obstacle, Setting, format_size
from cachecast.engines.nginx.handling import LET_THROUGH, SAFE, TODAY, WITHOUT_TRACKERS
from cachecast.engines.nginx.keys import is_tracker, map_without, named_arguments
from cachecast.engines.nginx.replay import LONGEST_SLEEP, Zone, replay_zone
from cachecast.engines.nginx.settings import (
    BYTES,
    in_bytes,
    in_seconds,
    in_time,
    key_in,
    names_of,
    valid_seconds,
    variables_in,
)
from cachecast.engines.nginx.skipping import MAY_NAME_A_USER
from cachecast.engines.nginx.traffic import BLOCK, NodeTraffic
from cachecast.engines.tally import HELD, HITS, UNLIMITED, Tally, new_tally, uncached
from cachecast.execution.arrow import to_numpy
from cachecast.sim.queues import new_queues

_KEYS_PER_MIB = 7900
_MIN_NEW_BYTES = 1 << 30
"""A first max_size has room for responses that were logged compressed, and for the zone's other pages."""
_MIN_USES_TO_JUDGE, _MIN_DISTINCT_SHARE = 100, 0.9


@dataclass
class FileCache(CacheModel):
    places: Sequence[NodeTraffic]
    today: Setting
    zone: Setting
    """The location's cache as it is written, or else a new zone. `today` is empty if it stores no search."""
    is_written: bool
    variants: Sequence[Setting]
    """The variants of the location's rules, as `handling` numbers them. The last may be left out."""
    ttl: float | None
    new_ttl: float
    memory: int | None = None

    def __post_init__(self) -> None:
        self.name, self.names = self.zone["keys_zone"].partition(":")[0], names_of(self.zone)

    def replay(self, place: NodeTraffic, setting: Setting, seed: int) -> Tally:
        if not (setting or self.is_written):
            return uncached(to_numpy(place.rows["span"]))
        setting, names = setting or self.zone, self.names
        requests = place.requests(self._variant(setting))
        zone = Zone(
            max_size=self.limit(setting) or UNLIMITED,
            most_keys=max(1, in_bytes(setting["keys_zone"].partition(":")[2]) * _KEYS_PER_MIB >> 20),
            inactive=int(in_seconds(setting.get("inactive", "10m"))),
            valid=valid_seconds(setting),
            min_uses=setting.get(names.min_uses, 1),
            lock_timeout=float(
                in_seconds(setting.get(names.lock_timeout, "5s")) if self._locks(setting) else 0
            ),
            lock_age=float(in_seconds(setting.get(names.lock_age, "5s"))),
            serves_while_updating="updating" in setting.get(names.use_stale, ""),
        )
        # The replay starts with an empty cache, as nginx does, whose manager then sleeps its longest. One
        # seed in four covers a log that starts at any other time.
        early = np.random.default_rng(seed).random() * (LONGEST_SLEEP if seed % 4 == 3 else 0.5)
        tally, wakes_at = new_tally(), requests["seconds"][0] + LONGEST_SLEEP - early
        replay_zone(requests, new_queues(int(requests["key"].max()) + 1, 1), zone, wakes_at, tally)
        tally.memory[HELD] = min(tally.memory[HELD], zone.max_size)  # The manager will cut it to this.
        return tally

    def _variant(self, setting: Setting) -> int:
        for number, rules in reversed(list(enumerate(self.variants))):
            free = (self.names.lock, self.names.use_stale)
            if all(setting.get(name) == value for name, value in rules.items() if name not in free):
                return number
        return TODAY

    def _locks(self, setting: Setting) -> bool:
        return setting.get(self.names.lock) == "on"

    def hit_rate(self, setting: Setting) -> float:
        """Return the share of all the log's searches that hit under a setting."""
        hits = sum(self.replay(place, setting, 0).counts[:, HITS].sum() for place in self.places)
        return float(hits / sum(len(place.rows) for place in self.places))

    def limit(self, setting: Setting) -> int | None:
        return in_bytes(setting["max_size"]) if "max_size" in setting else None

    @property
    def default_budget(self) -> float:
        return max(10 << 30, self.limit(self.zone) or 0)

    @property
    def min_bytes(self) -> float:
        return self.limit(self.zone) or _MIN_NEW_BYTES

    def resized(self, setting: Setting, size: float) -> Setting:
        """A zone that stores no search today keeps its size, because it was sized for pages that the log
        does not show."""
        is_kept = self.is_written and not self.today and self.memory is None and size < UNLIMITED
        return setting if is_kept else self.resized_exactly(setting, size)

    def resized_exactly(self, setting: Setting, size: float) -> Setting:
        """Set max_size. keys_zone grows to hold a key for each file, and as many for those that min_uses
        keeps out."""
        name, _, room = self.zone["keys_zone"].partition(":")
        megabytes = int(size / BLOCK * min(2, setting.get(self.names.min_uses, 1)) / _KEYS_PER_MIB) + 1
        zone = f"{name}:{megabytes}m" if megabytes << 20 > in_bytes(room) else f"{name}:{room}"
        is_whole = size % BYTES["g"] == 0
        return setting | {
            "max_size": f"{int(size) >> 30}g" if is_whole else format_size(size, BYTES),
            "keys_zone": zone,
        }

    def options(self) -> list[Setting]:
        """A page is never served for longer than it is today, unless engine.ttl allows."""
        min_uses, lets_through = self.names.min_uses, len(self.variants) > LET_THROUGH
        base = self.zone | self.variants[LET_THROUGH if lets_through else SAFE]
        if not valid_seconds(base):
            base = _valid_for(base, self.new_ttl)
        timed = [base]
        if self.ttl and self.ttl > valid_seconds(base):
            timed.append(_valid_for(base, self.ttl))
        uses: list[Setting] = [{}]
        if int(base.get(min_uses, 1)) > 1:
            uses.append({min_uses: 1})
        elif self._can_fill():  # With room for all, a second use only shifts the times of expiry.
            uses.append({min_uses: 2})
        keys, locks = [Setting()], [Setting()]
        if not lets_through and any(map(is_tracker, self._arguments.index)):
            keys.append(self.variants[WITHOUT_TRACKERS])
        if not self._locks(base) and self._has_times:
            locks.append({self.names.lock: "on"})
        every = product([*timed, *map(_active_while_valid, timed)], uses, keys, locks)
        return [each | used | key | lock for each, used, key, lock in every]

    @property
    def _has_times(self) -> bool:
        return any(place.requests(SAFE)["took"].any() for place in self.places)

    def _can_fill(self) -> bool:
        room = min(self.min_bytes, (self.memory or UNLIMITED) / len(self.places))
        sent = (place.requests(SAFE) for place in self.places)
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
        if advised and self._has_times:
            stale = f"{advised.get(self.names.use_stale, '').replace('off', '')} updating".strip()
            cause = "Sending all equal requests for an expired page to the backend"
            remedy = (
                f"No lock covers those. If the expired page will do meanwhile, set {self.names.use_stale}"
            )
            updating = advised | {self.names.use_stale: stale}
            yield Obstacle(cause, f"{remedy} {stale}.", (self, advised), (self, updating))
        yield from self._random_arguments(advised or self.resized(self.options()[0], self.min_bytes))

    def _random_arguments(self, advised: Setting) -> Iterator[Obstacle]:
        """Yield the URL arguments that hardly repeat, but never one that may name a user."""
        if named_arguments(variables_in(key_in(advised))) is not None:
            return
        uses = self._arguments
        varied = uses[
            (uses["count"] >= _MIN_USES_TO_JUDGE) & (uses["nunique"] >= _MIN_DISTINCT_SHARE * uses["count"])
        ]
        for name in varied.sort_values("count", ascending=False).index[:5]:
            if name and len(uses) > 1 and not (is_tracker(name) or MAY_NAME_A_USER.search(name)):
                without_cause = replace(
                    self, places=[replace(each, without=name, _requests={}) for each in self.places]
                )
                cause = f"The argument {name}, which hardly ever repeats,"
                remedy = (
                    "Does it change the results? Only if not, have the application stop sending it, or key "
                    f"on $search_uri in place of the URL, with this in http: {map_without(name)}"
                )
                yield Obstacle(cause, remedy, (self, advised), (without_cause, advised))


def _valid_for(setting: Setting, seconds: float) -> Setting:
    valid = names_of(setting).valid
    codes = setting.get(valid, "200 0").rpartition(" ")[0]
    return setting | {valid: f"{codes} {in_time(seconds)}".strip()}


def _active_while_valid(setting: Setting) -> Setting:
    is_short = in_seconds(setting.get("inactive", "10m")) < valid_seconds(setting)
    return setting | {"inactive": in_time(valid_seconds(setting))} if is_short else setting
