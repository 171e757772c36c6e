"""The state that is loaded from one bundle. A search that began before a reload ends with the old state."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from pathlib import Path
from time import time_ns
from zoneinfo import ZoneInfo

from cachecast_live.bundle import damage_error, read_bundle
from cachecast_live.flights import Flight
from cachecast_live.keys import Key, KeyBuilder
from cachecast_live.policies import start_policy
from cachecast_live.policies.base import LONG_AGO, Entry, EntryMap

_NEVER = 2**61
_DEFAULT_TTL_SECONDS = 600


class State:
    def __init__(self, folder: Path, ttl: float | None, on_model_error: Callable[[], None]) -> None:
        bundle = read_bundle(folder)
        self.manifest, self.held = bundle.manifest, EntryMap()
        self.flights = dict[Key, Flight]()
        try:
            self.key_builder = KeyBuilder(bundle)
            self.policy = start_policy(bundle, self.held, on_model_error)
            self._zone = ZoneInfo(self.manifest["timezone"])
            self.is_timed: bool = self.manifest.get("has_latency", False)
            seconds = ttl or self.manifest["ttl_seconds"]
            self._is_nightly: bool = self.manifest["is_nightly"]
            measured = bundle.shards() if self.manifest["is_measured"] else ()
            self.computed_in_replay = {
                Entry.from_row(row).key: row["computed"] for _, rows in measured for row in rows
            }
            """When the replay computed each result of a measured bundle. The first search clears this."""
        except (LookupError, TypeError, ValueError) as error:
            raise damage_error(folder, repr(error)) from error
        self.ttl = round(min((seconds or _DEFAULT_TTL_SECONDS) * 1e6, _NEVER))
        self.midnight = LONG_AGO
        self._first_expiry = time_ns() // 1000 if measured and not seconds else LONG_AGO

    def expiry(self, computed: int) -> int:
        """Return when a result expires. If a measured bundle of format 1 has no TTL, nothing expires at the
        log's past times, as in its replay, and the default TTL holds on today's clock."""
        return max(computed + self.ttl, self._first_expiry)

    def start_day(self, now: int, is_replay: bool) -> tuple[list[Entry], int]:
        """Run the nightly job, except on the first day. Return the entries added, and the day's start."""
        if is_replay:
            self._age_as_in_replay()
        self.computed_in_replay.clear()
        if not self._is_nightly:
            self.midnight = _NEVER
            return [], now
        today = datetime.combine(datetime.fromtimestamp(now // 1_000_000, self._zone), time(), self._zone)
        has_ended = LONG_AGO < self.midnight <= now
        self.midnight = max(self.midnight, now + 1, microseconds(today + timedelta(1)))
        return self.policy.start_day() if has_ended else [], microseconds(today)

    def _age_as_in_replay(self) -> None:
        for key in self.computed_in_replay.keys() & self.held.keys():
            entry = self.held[key]
            entry.expires = min(entry.expires, self.expiry(self.computed_in_replay[key]))

    def copy_results(self, other: "State") -> None:
        if self.key_builder.normalization == other.key_builder.normalization:
            for key in self.held.keys() & other.held.keys():
                own, earlier = self.held[key], other.held[key]
                own.value, own.expires = earlier.value, earlier.expires - other.ttl + self.ttl
                own.raw_fields = earlier.raw_fields


def microseconds(moment: datetime) -> int:
    if moment.tzinfo is None:
        raise ValueError(f"at={moment} has no time zone. Give an aware datetime, as datetime.now(UTC) is.")
    return round(moment.timestamp() * 1e6)
