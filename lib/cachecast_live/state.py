"""All that comes of one bundle. A search that began before a reload ends with the old state."""

from collections.abc import Callable
from datetime import datetime, time, timedelta
from math import inf
from pathlib import Path
from zoneinfo import ZoneInfo

from cachecast_live.bundle import Fields, damaged, read_bundle
from cachecast_live.flights import Flight
from cachecast_live.keys import Key, Keying
from cachecast_live.policies import start_policy
from cachecast_live.policies.shape import LONG_AGO, Entry, Held

FOR_EVER = 2**61
_USUAL_TTL_SECONDS = 600


class State:
    def __init__(self, folder: Path, ttl: float | None, on_model_error: Callable[[], None]) -> None:
        bundle = read_bundle(folder)
        self.manifest, self.held = bundle.manifest, Held()
        self.flights = dict[Key, Flight]()
        try:
            self.keying = Keying(bundle)
            self.policy = start_policy(bundle, self.held, on_model_error)
            self._zone = ZoneInfo(self.manifest["timezone"])
            self.is_timed: bool = self.manifest.get("has_latency", False)
            seconds = _ttl_seconds(self.manifest) if ttl is None else ttl
            self.midnight = LONG_AGO if self.manifest["is_nightly"] else FOR_EVER
            measured = bundle.shards() if self.manifest["is_measured"] else ()
            self.computed_in_replay = {
                Entry.of(row).key: row["computed"] for _, rows in measured for row in rows
            }
            """A measured bundle's results are as old as they were in the replay."""
        except (LookupError, TypeError, ValueError) as error:
            raise damaged(folder, repr(error)) from error
        self.ttl = round(min(seconds * 1e6, FOR_EVER))

    def start_day(self, now: int) -> tuple[list[Entry], int]:
        """The entries that the nightly job added, and the day's start. The bundle serves the first day."""
        today = datetime.combine(datetime.fromtimestamp(now // 1_000_000, self._zone), time(), self._zone)
        has_ended = LONG_AGO < self.midnight <= now
        self.midnight = max(self.midnight, now + 1, microseconds(today + timedelta(1)))
        return self.policy.start_day() if has_ended else [], microseconds(today)

    def take_results(self, other: "State") -> None:
        if self.keying.name == other.keying.name:
            for key in self.held.keys() & other.held.keys():
                own, earlier = self.held[key], other.held[key]
                own.value, own.expires = earlier.value, earlier.expires - other.ttl + self.ttl
                own.given = earlier.given


def _ttl_seconds(manifest: Fields) -> float:
    """A bundle of format 1 may name none. A measured one is for checking its replay, which then had none."""
    return manifest["ttl_seconds"] or (inf if manifest["is_measured"] else _USUAL_TTL_SECONDS)


def microseconds(moment: datetime) -> int:
    if moment.tzinfo is None:
        raise ValueError(f"at={moment} has no time zone. Give an aware datetime, as datetime.now(UTC) is.")
    return round(moment.timestamp() * 1e6)
