"""Static QtfDf (Baeza-Yates et al., 2007): load the lists with most requests in history for their size.

A list that does not fit is passed over, and the smaller ones after it still get their turn.
"""

import numpy as np

from cachecast.sim import Counts, Flags, declare, kernel
from cachecast.studies.lists.policies.trace import HISTORY, ListHits, ListTrace


@declare(
    "qtfdf_static",
    "holds a fixed set, the lists that the past used most for their size",
    "static",
    needs=(HISTORY,),
)
def replay(trace: ListTrace, capacity: int) -> ListHits:
    uses = trace.extra.uses
    ranking = np.argsort(-uses / trace.sizes[: len(uses)], kind="stable")
    return ListHits(_fill(ranking, trace.sizes, capacity)[trace.keys])


@kernel
def _fill(ranking: Counts, sizes: Counts, room: int) -> Flags:
    loaded = np.zeros(len(sizes), np.bool_)
    for term in ranking:
        if sizes[term] <= room:
            loaded[term] = True
            room -= sizes[term]
    return loaded
