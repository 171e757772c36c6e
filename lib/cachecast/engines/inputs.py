"""Read the engine's files before any work, so that a fault in one is found at once."""

from cachecast.config.engine import Engine
from cachecast.config.settings import Settings


def versions(settings: Settings) -> dict[str, str]:
    """Return a digest of all the configuration's files, since a schema or an include changes the figures
    too."""
    if not (settings[Engine].config or settings[Engine].counters):
        return {}
    from cachecast.engines.installations import config_files, installation_of
    from cachecast.engines.model import hash64

    installation_of(settings, config := config_files(settings))
    return {"engine.config": f"{hash64(*config.texts.values()):x}"} if config else {}
