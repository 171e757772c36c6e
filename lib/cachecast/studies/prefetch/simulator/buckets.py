"""Keys in numbered buckets, with constant-time moves.

Each bucket is a ring of links through a head of its own. The heads come after the keys' links.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import step

Links = NDArray[np.int32]

_BEFORE, _AFTER = 0, 1
_NOWHERE = -1


def empty_buckets(keys: int, buckets: int) -> Links:
    links = np.full((keys + buckets, 2), _NOWHERE, np.int32)
    links[keys:] = np.arange(keys, keys + buckets)[:, None]
    return links


@step
def leave(links: Links, key: int) -> None:
    """Take a key out of its bucket, if it is in one."""
    before, after = links[key, _BEFORE], links[key, _AFTER]
    if before != _NOWHERE:
        links[before, _AFTER], links[after, _BEFORE] = after, before
        links[key, _BEFORE] = _NOWHERE


@step
def join(links: Links, key: int, head: int) -> None:
    """Put a key that is in no bucket at the end of one. `head` is the bucket's number plus the key count."""
    last = links[head, _BEFORE]
    links[key, _BEFORE], links[key, _AFTER] = last, head
    links[last, _AFTER] = links[head, _BEFORE] = key


@step
def following(links: Links, link: int) -> int:
    """The key after a head or a key; the head again at the end of the bucket."""
    return links[link, _AFTER]
