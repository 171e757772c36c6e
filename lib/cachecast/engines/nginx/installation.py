"""nginx, as its configuration and its access log show it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.config.result_cache import ResultSize
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Statistics
from cachecast.engines.model import CacheModel, Installation, Risk, Setting, hash64
from cachecast.engines.nginx.cache import NodeTraffic, ProxyCache
from cachecast.engines.nginx.config import (
    DEFAULT_KEY,
    KEY,
    NO_CACHE,
    VALID,
    Location,
    in_time,
    location_of,
    read_locations,
)
from cachecast.engines.nginx.keys import (
    is_tracker,
    key_of,
    named_arguments,
    unknown_variables,
    without_trackers,
)
from cachecast.engines.nginx.privacy import (
    bypasses_cache,
    lacks_arguments,
    unknown_conditions,
    with_privacy_rules,
)
from cachecast.execution.arrow import to_numpy
from cachecast.report.model import listed
from cachecast.storage.schema import Row

_NO_LOCATION = -1
_MAX_ARGUMENTS = 32


@dataclass
class Nginx(Installation):
    locations: list[Location] | None = None
    """The configuration's locations, or None if no configuration was given."""
    _chosen: dict[tuple[str | None, str], int] = field(default_factory=dict)
    _variants: dict[int, tuple[Setting, ...]] = field(default_factory=dict)

    formats = ("access_log", "jsonl")
    columns = (
        "keys array<bigint>, is_cached array<boolean>, bytes bigint, location int, "
        "shows_credentials boolean, address bigint, argument_names array<string>, arguments array<bigint>"
    )

    @classmethod
    def read(
        cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics
    ) -> "Nginx":
        return cls(name, settings, locations=read_locations(files) if files else None, statistics=statistics)

    def _location(self, number: int) -> Location:
        return Location() if number == _NO_LOCATION or not self.locations else self.locations[number]

    def variants(self, number: int) -> tuple[Setting, ...]:
        """Return a location's rules for keys and bypasses: today's, with privacy rules, and also without
        trackers."""
        if number not in self._variants:
            location = self._location(number)
            safe = with_privacy_rules(
                location.rules, self.settings[Engine].harmless_cookies, location.identities
            )
            # The pattern of a map would overwrite the captures of a location's own.
            untracked = safe if location.modifier.startswith("~") else without_trackers(safe)
            self._variants[number] = location.rules, safe, untracked
        return self._variants[number]

    def row(self, request: Row) -> Row:
        if request["received"] is None:
            return self._row_of_search(request)
        logged = request | json.loads(request["received"])
        if (address := (logged["host"], logged["path"])) not in self._chosen:
            found = location_of(self.locations or [], *address)
            self._chosen[address] = _NO_LOCATION if found is None else found
        variants = self.variants(number := self._chosen[address])
        arguments = (request["private"] or "").split("&", _MAX_ARGUMENTS)
        return {
            "keys": [key_of(rules, logged) for rules in variants],
            "is_cached": [not bypasses_cache(rules, logged) for rules in variants],
            "bytes": logged["bytes"],
            "location": number,
            "shows_credentials": "authorization" in logged and "cookies" in logged,
            "address": hash64(address),
            "argument_names": [each.partition("=")[0] for each in arguments],
            "arguments": list(map(hash64, arguments)),
        }

    def _row_of_search(self, search: Row) -> Row:
        """Make a row of a search that nginx did not log. It goes to a location that caches, or else to any
        proxy."""
        key = hash64(
            search["typed_query"], 1 if search["page"] is None else search["page"], search["key_fields"]
        )
        locations = self.locations or []
        number = max(
            range(len(locations)),
            key=lambda n: (bool(locations[n].setting), locations[n].is_proxy, -n),
            default=_NO_LOCATION,
        )
        row = {"keys": [key] * 3, "is_cached": [True] * 3, "bytes": 0, "location": number, "address": key}
        return row | {"shows_credentials": False, "argument_names": [], "arguments": []}

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        """Build the model of the location that most searches reach."""
        shares = pd.concat([rows["location"].to_pandas() for rows in places]).value_counts(normalize=True)
        location = self._location(number := int(shares.index[0]))
        today, variants, self.written = location.setting, self.variants(number), location.written
        if today and VALID not in today and self.ttl:
            today = today | {VALID: f"200 {in_time(self.ttl)}"}
        page_bytes = self.settings[ResultSize].result_bytes
        traffic = [NodeTraffic(rows, number, page_bytes) for rows in places]
        engine = self.settings[Engine]
        cache = ProxyCache(traffic, today, variants, self.ttl, in_seconds(engine.front_ttl), engine.memory)
        if today and today | variants[1] != today:
            cache.risk = Risk(_leak_headline(today), today | variants[1])
        rows = pa.concat_tables(places)
        if location.needs_login:
            cache.unmodelled = [
                "The location asks every request for credentials, and those are never cached."
            ]
        elif not to_numpy(rows["shows_credentials"]).all():
            cache.upper_bound = (
                "requests with credentials or cookies bypass the cache, and the log does not show which had "
                "any. Name the cookies that change no result in engine.harmless_cookies."
            )
        cache.unmodelled = [*cache.unmodelled, *self._unmodelled(number, today)]
        cache.warnings = list(_left_out_arguments((cache.safe or variants[1]), rows))
        if shares.iloc[0] < 0.99:
            cache.notes = [
                f"{1 - shares.iloc[0]:.0%} of the searches reach other locations, and count as uncached."
            ]
        return cache

    def _unmodelled(self, number: int, today: Setting) -> Iterator[str]:
        location = self._location(number)
        if self.locations is not None and not location.is_proxy:
            yield (
                "No location with proxy_pass takes these searches. Give nginx.conf with all that it "
                "includes; other modules and named locations are not modelled."
            )
        if not location.buffers:
            yield "nginx stores nothing under proxy_buffering off. Turn that on in the location."
        conditions = unknown_conditions(self.variants(number)[1])
        if unknown := [*unknown_variables(location.rules), *conditions, *location.unmodelled]:
            yield f"The replay cannot follow {listed(list(dict.fromkeys(unknown)))}."
        if today and VALID not in today:
            yield f"No {VALID} covers status 200, so the backend's headers decide. Set engine.ttl to match."


def _leak_headline(today: Setting) -> str:
    if lacks_arguments(today.get(KEY, DEFAULT_KEY)):
        return "Today's key lacks the URL's arguments, so different searches get the same page."
    if any("$http_authorization" in today.get(name, "") for name in (KEY, NO_CACHE)):
        return "Today's cache does not keep out every kind of credential and cookie, or keep hosts apart."
    return "Today's cache can serve one user's results to another, as it takes requests with credentials."


def _left_out_arguments(setting: Setting, rows: pa.Table) -> Iterator[str]:
    if (named := named_arguments(setting)) is not None:
        seen = pc.unique(pc.list_flatten(rows["argument_names"])).to_pylist()
        if left_out := sorted(
            name for name in seen if name and name.lower() not in named and not is_tracker(name)
        ):
            yield (
                f"Your {KEY} leaves out {listed(left_out, 5)}. If that changes the results, users get each "
                "other's pages: use $request_uri."
            )
