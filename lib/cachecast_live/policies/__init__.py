"""Private. Each policy as it runs search by search. Those with a model import Numba, and so load late."""

from collections.abc import Callable
from importlib import import_module

from cachecast_live.bundle import Bundle
from cachecast_live.keys import key_hash
from cachecast_live.policies.shape import Entry, Held, Policy

_MODULES = {
    "sdc": "sections",
    "sdc_daily": "daily",
    "std_sdc_c2": "sections",
    "mlsdc": "mlsdc",
    "hazard": "hazard",
    "hazard_cost": "hazard",
}
NAMES = tuple(_MODULES)
"""The simplest first."""


def start_policy(bundle: Bundle, held: Held, on_model_error: Callable[[], None]) -> Policy:
    module = import_module(f"{__name__}.{_MODULES[bundle.manifest['policy']]}")
    shards = module.start(bundle, held, on_model_error)
    return shards[0] if len(shards) == 1 else _Sharded(shards)


class _Sharded(Policy):
    """A run in several partitions measured a cache that is cut by key."""

    def __init__(self, shards: list[Policy]) -> None:
        self._shards = shards

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        self._shards[key_hash(entry.key) % len(self._shards)].request(entry, query, now, took_ms)

    def start_day(self) -> list[Entry]:
        return [entry for shard in self._shards for entry in shard.start_day()]
