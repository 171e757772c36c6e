"""Turn keys of any type into the dense ids that policies replay."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from cachecast.sim.trace import Keys


def dense_ids(keys: Iterable[Hashable]) -> tuple[Keys, int]:
    """Number keys by first appearance, and count the distinct ones."""
    if isinstance(keys, np.ndarray | pd.Series) and keys.dtype.kind in "iufb":
        ids, distinct = pd.factorize(keys, use_na_sentinel=False)
        return ids.astype(np.int32), len(distinct)
    if hasattr(keys, "to_pylist"):
        keys = keys.to_pylist()
    # pandas would take text that differs only after a NUL character for the same key.
    known: dict[Hashable, int] = {}
    return np.fromiter((known.setdefault(key, len(known)) for key in keys), np.int32), len(known)
