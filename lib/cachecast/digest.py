"""Short, stable names for values and for the installed code."""

import hashlib
import json
from functools import cache
from pathlib import Path

from cachecast.version import __version__


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()[:16]


@cache
def code_version() -> str:
    sources = [
        source
        for package in ("cachecast", "cachecast_live")
        for source in sorted((Path(__file__).parents[1] / package).rglob("*.py"))
    ]
    return f"{__version__}+{digest([source.read_text(encoding='utf-8') for source in sources])[:8]}"
