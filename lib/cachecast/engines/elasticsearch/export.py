"""Write a setting as lines of elasticsearch.yml or opensearch.yml."""

from cachecast.engines.elasticsearch.config import ENABLE
from cachecast.engines.model import Setting


def lines(_: str, setting: Setting) -> dict[str, str]:
    """An index's setting is left out, because a node does not start with one in its file."""
    return {name: f"{name}: {value}" for name, value in setting.items() if name != ENABLE}
