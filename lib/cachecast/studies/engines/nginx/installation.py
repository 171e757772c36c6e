"""nginx, and the settings of its proxy_cache that are worth trying."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.report.model import listed
from cachecast.sim.keys import numbered
from cachecast.sim.queues import new_queues
from cachecast.sim.tasks import to_numpy
from cachecast.storage.schema import Row
from cachecast.studies.engines.config_files import ConfigFiles
from cachecast.studies.engines.model import CacheModel, Installation, Obstacle, Setting, hashed, spelled
from cachecast.studies.engines.nginx.config import (
    BYTES,
    DEFAULT_KEY,
    KEY,
    MIN_USES,
    PATH,
    VALID,
    Location,
    in_bytes,
    in_seconds,
    location_of,
    read_locations,
)
from cachecast.studies.engines.nginx.replay import LONGEST_SLEEP, REQUEST, Zone, replay_zone
from cachecast.studies.engines.tally import HELD, UNLIMITED, Tally, new_tally, uncached

_VARIABLE = re.compile(r"\$\{?(\w+)")
_CONSTANTS = ("scheme", "proxy_host", "proxy_port", "server_port", "server_name", "is_args")
# The parts of a logged request that each variable of a key stands for.
_PARTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_CONSTANTS, ()),
    **dict.fromkeys(("request_uri", "request"), ("path", "private")),
    **dict.fromkeys(("uri", "document_uri"), ("path",)),
    **dict.fromkeys(("args", "query_string"), ("private",)),
    **dict.fromkeys(("host", "http_host"), ("host",)),
    **dict.fromkeys(("remote_addr", "binary_remote_addr"), ("user",)),
    "request_method": ("method",),
}
_SEARCH = ("typed_query", "page", "key_fields")
_NEW_ZONE = {PATH: "/var/cache/nginx/search", "levels": "1:2", "keys_zone": "search:1m"}
_BLOCK, _HEADER_BYTES = 4096, 620
_KEYS_PER_MIB = 7900
_USUAL_TTL = 600
_NO_LOCATION = -1


@dataclass
class Nginx(Installation):
    locations: list[Location] = field(default_factory=list)
    _chosen: dict[tuple[str | None, str], int | None] = field(default_factory=dict)

    formats = ("access_log", "jsonl")
    columns = "key bigint, search_key bigint, bytes bigint, location int, is_cached boolean"

    @classmethod
    def read(cls, name: str, settings: Settings, files: ConfigFiles | None) -> "Nginx":
        return cls(name, settings, locations=read_locations(files) if files else [])

    def row(self, request: Row) -> Row:
        search = hashed(
            request["typed_query"], 1 if request["page"] is None else request["page"], request["key_fields"]
        )
        if request["received"] is None:  # nginx did not write this log, so any location that caches will do.
            first = next((n for n, each in enumerate(self.locations) if each.setting), _NO_LOCATION)
            return {"key": search, "search_key": search, "bytes": 0, "location": first, "is_cached": True}
        said = request | json.loads(request["received"])
        if (address := (said["host"], said["path"])) not in self._chosen:
            self._chosen[address] = location_of(self.locations, *address)
        number = self._chosen[address]
        location = Location() if number is None else self.locations[number]
        variables = _VARIABLE.findall(location.setting.get(KEY, DEFAULT_KEY))
        return {
            "key": hashed([_value(name, said) for name in variables]),
            "search_key": search,
            "bytes": said["bytes"],
            "location": _NO_LOCATION if number is None else number,
            "is_cached": said["method"] in location.methods,
        }

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        """It is that of the location that most searches reach."""
        shares = pd.concat([rows["location"].to_pandas() for rows in places]).value_counts(normalize=True)
        number, today, notes = int(shares.index[0]), Setting(), list[str]()
        if number != _NO_LOCATION:
            today, self.written = self.locations[number].setting, self.locations[number].written
            notes += _doubts(self.locations[number])
        if today and VALID not in today and self.ttl:
            today = today | {VALID: f"200 {_time(self.ttl)}"}
        if shares.iloc[0] < 0.99:
            notes.append(
                f"{1 - shares.iloc[0]:.0%} of the searches reach other locations, and count as uncached."
            )
        if VALID not in today and not self.ttl:
            notes.append(
                f"A page is taken to stay fresh for {_time(_USUAL_TTL)}. Set engine.ttl to what you can "
                "accept."
            )
        zones, by_search = (
            [self._requests(rows, number, key) for rows in places] for key in ("key", "search_key")
        )
        return ProxyCache(
            zones, by_search, today, self.ttl, notes, today.get("keys_zone", "search").partition(":")[0]
        )

    def _requests(self, rows: pa.Table, location: int, key: str) -> NDArray[np.void]:
        requests, seconds = np.zeros(len(rows), REQUEST), rows["seconds"].to_pandas()
        if (seconds % 1 == 0).all():  # The log has whole seconds, so each one's requests are spread over it.
            seconds = seconds + (seconds.groupby(seconds).cumcount() + 0.5) / seconds.groupby(
                seconds
            ).transform("size")
        requests["seconds"], requests["span"] = seconds, to_numpy(rows["span"])
        requests["key"], _ = numbered(to_numpy(rows[key]))
        # A 304 has no body, though the cache holds one.
        sizes = rows["bytes"].to_pandas().groupby(requests["key"]).transform("max")
        sizes = sizes.where(sizes > 0, self.settings.memory_split.result_bytes)
        requests["bytes"] = -(-(sizes + _HEADER_BYTES) // _BLOCK) * _BLOCK
        requests["is_cached"] = to_numpy(rows["is_cached"]) & (to_numpy(rows["location"]) == location)
        return requests


def _value(variable: str, request: Row) -> object:
    if variable.startswith("arg_"):
        arguments = request["private"] or ""
        return next(
            (each for each in arguments.split("&") if each.lower().startswith(f"{variable[4:].lower()}=")), ""
        )
    # A variable that the log lacks is often the arguments, tidied. Searches must not merge for want of it.
    return [request[part] for part in _PARTS.get(variable, _SEARCH)]


def _doubts(location: Location) -> Iterator[str]:
    names = _VARIABLE.findall(location.setting.get(KEY, ""))
    unknown = [f"${name} in {KEY}" for name in names if name not in _PARTS and not name.startswith("arg_")]
    if unmodelled := [*unknown, *location.unmodelled]:
        yield f"The log cannot show the effect of {listed(unmodelled)}, so nginx may hit less often."
    if location.setting and VALID not in location.setting:
        yield f"No {VALID} covers status 200, so the backend's headers decide. engine.ttl stands for them."


def _time(seconds: float) -> str:
    whole = max(1, int(seconds))
    return next(
        f"{whole // in_seconds('1' + unit)}{unit}" for unit in "dhms" if whole % in_seconds("1" + unit) == 0
    )


def _valid(setting: Setting) -> int:
    return in_seconds(setting.get(VALID, "0").rpartition(" ")[2])


def _valid_for(setting: Setting, seconds: float) -> Setting:
    codes = setting.get(VALID, "200 0").rpartition(" ")[0]
    return setting | {VALID: f"{codes} {_time(seconds)}".strip()}


def _active_while_valid(setting: Setting) -> Setting:
    is_short = in_seconds(setting.get("inactive", "10m")) < _valid(setting)
    return setting | {"inactive": _time(_valid(setting))} if is_short else setting


@dataclass
class ProxyCache(CacheModel):
    places: Sequence[NDArray[np.void]]
    by_search: Sequence[NDArray[np.void]]
    """The same requests, keyed by the query, the page and the filters alone."""
    today: Setting
    ttl: float | None
    notes: Sequence[str]
    name: str

    usual_bytes = 10 << 30

    def replay(self, place: NDArray[np.void], setting: Setting, seed: int) -> Tally:
        if not setting:
            return uncached(place["span"])
        zone = Zone(
            max_size=self.limit(setting) or UNLIMITED,
            most_keys=max(1, in_bytes(setting["keys_zone"].partition(":")[2]) * _KEYS_PER_MIB >> 20),
            inactive=in_seconds(setting.get("inactive", "10m")),
            valid=_valid(setting),
            min_uses=setting.get(MIN_USES, 1),
        )
        wakes_at = place["seconds"][0] + LONGEST_SLEEP * np.random.default_rng(seed).random()
        tally = new_tally()
        replay_zone(place, new_queues(int(place["key"].max()) + 1, 1), zone, wakes_at, tally)
        tally.memory[HELD] = min(tally.memory[HELD], zone.max_size)  # As the manager will leave it.
        return tally

    def limit(self, setting: Setting) -> int | None:
        return in_bytes(setting["max_size"]) if "max_size" in setting else None

    def sized(self, setting: Setting, size: float) -> Setting:
        """keys_zone grows to hold a key for each file, and as many for those that min_uses keeps out."""
        name, _, room = (self.today or _NEW_ZONE)["keys_zone"].partition(":")
        megabytes = int(size / _BLOCK * min(2, setting.get(MIN_USES, 1)) / _KEYS_PER_MIB) + 1
        zone = f"{name}:{megabytes}m" if megabytes << 20 > in_bytes(room) else f"{name}:{room}"
        return setting | {"max_size": spelled(size, BYTES), "keys_zone": zone}

    def options(self) -> list[Setting]:
        """A page is never served for longer than it is today, unless engine.ttl allows."""
        base = (
            self.today if _valid(self.today) else _valid_for(self.today or _NEW_ZONE, self.ttl or _USUAL_TTL)
        )
        timed = [base, *([_valid_for(base, self.ttl)] if self.ttl and self.ttl > _valid(base) else [])]
        uses = [{}, {MIN_USES: 2 if base.get(MIN_USES, 1) == 1 else 1}]
        return [each | used for each, used in product([*timed, *map(_active_while_valid, timed)], uses)]

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        if not advised:
            return
        cause, remedy = "A key with more than the query, page and filters", f"Name only those in {KEY}."
        yield Obstacle(cause, remedy, (self, advised), (replace(self, places=self.by_search), advised))
        if valid := _valid(advised):
            longer = _active_while_valid(_valid_for(advised, 10 * valid))
            cause = f"Keeping a page fresh for {_time(valid)} and not {_time(10 * valid)}"
            yield Obstacle(
                cause, "If older results will do, raise engine.ttl.", (self, advised), (self, longer)
            )
