"""Write a setting as lines of redis.conf."""

from cachecast.engines.model import Setting
from cachecast.engines.redis.config import TTL


def lines(_: str, setting: Setting) -> dict[str, str]:
    written = {name: f"{name} {value}" for name, value in setting.items() if name != TTL}
    if TTL in setting:
        written[TTL] = f"# The application stores a page with: SET key page EX {setting[TTL]}"
    return written
