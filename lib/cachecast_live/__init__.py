"""The result cache that a search service runs, from a bundle that `cachecast export live` wrote.

    cache = Cache.load("bundle")
    cache.warm(compute)
    page = cache.get("red shoes", compute)

The names in `__all__` are public. Every submodule is private.
"""

from cachecast_live.bundle import BundleError
from cachecast_live.cache import Cache
from cachecast_live.keys import Search

__all__ = ["BundleError", "Cache", "Search"]
