"""Settings for a cache in front of the engine."""

from typing import Literal

from cachecast.config.group import SettingsGroup


class FrontCache(SettingsGroup):
    """The live cache, and a Redis that is advised in front of the engine. Their TTL is engine.ttl, else
    engine.flush_every, else 10m."""

    key: Literal["exact", "normalized"] = "exact"
    """exact keeps apart all queries that are typed differently. normalized lets those share a result that
    query.normalize and query.correct_spelling make equal. Choose it only if your engine answers them
    alike: most tell "a OR b" from "a or b"."""
