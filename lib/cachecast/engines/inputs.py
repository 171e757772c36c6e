"""Read the engine's files before any work, so that a fault in one is found at once."""

from cachecast.config.settings import Settings


def versions(settings: Settings) -> dict[str, str]:
    """A schema or an included file changes the figures as the main file does."""
    if not (settings.engine.config or settings.engine.counters):
        return {}
    from cachecast.engines.installations import config_files, installation_of
    from cachecast.engines.model import hashed

    installation_of(settings, config := config_files(settings))
    return {"engine.config": f"{hashed(*config.texts.values()):x}"} if config else {}
