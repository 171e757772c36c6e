"""The projection policies. Each is `replay(trace, capacity, **params)`, with the capacity in bytes.

Greedy runs every `period` searches, counted from the position `origin` in both directions, on the
`window` searches before. So no policy sees a query before it arrives.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from cachecast.studies.lists.policies.trace import Flags, Ids
from cachecast.studies.projections.policies.admission import admitted
from cachecast.studies.projections.policies.greedy import select
from cachecast.studies.projections.policies.store import (
    ProjectionReads,
    StoreRules,
    full_lists,
    new_store,
    preload,
    protect,
    serve,
)
from cachecast.studies.projections.policies.trace import ProjectionTrace


class _Replay:
    def __init__(
        self, trace: ProjectionTrace, capacity: int, alpha: float = 0, later_alpha: float = 0
    ) -> None:
        layout = trace.layout
        self.trace = trace
        self.blocks = capacity // layout.block_bytes
        self.rules = StoreRules(
            float(alpha), float(later_alpha), layout.stores_intersections, layout.needs_full_lists
        )
        self.store = new_store(trace, self.blocks)
        self.outcome = full_lists(trace)

    def serve(self, span: tuple[int, int], wanted: Flags) -> None:
        serve(self.store, self.trace.queries, wanted, self.rules, span, self.outcome)

    def protect(self, items: Ids, *, drops_others: bool) -> None:
        changed = self.store.protected.copy()
        changed[items] ^= True
        protect(self.store, np.flatnonzero(changed).astype(np.int32), drops_others)

    def preload(self, items: Ids, query: int) -> None:
        made = items[preload(self.store, items)]
        self.outcome.blocks_written[query] += self.trace.items.blocks[made].sum()
        self.outcome.postings_encoded[query] += self.trace.items.postings[made].sum()


def none(trace: ProjectionTrace, capacity: int) -> ProjectionReads:
    return full_lists(trace)


def greedy(
    trace: ProjectionTrace, capacity: int, window: int, period: int, origin: int, *, preloads: bool
) -> ProjectionReads:
    """Cache only greedy's choice: made in bulk at once, or each item when a query next has its pair."""
    replay = _Replay(trace, capacity)
    nothing = np.zeros(len(trace.queries.items), np.bool_)
    for span, chosen in _selections(trace, replay.blocks, window, period, origin):
        replay.protect(chosen, drops_others=True)
        if preloads:
            replay.preload(chosen, span[0])
        replay.serve(span, nothing)
    return replay.outcome


def landlord(
    trace: ProjectionTrace,
    capacity: int,
    alpha: float = 0,
    later_alpha: float = 0,
    window: int = 1,
    base: float = 0,
    weight: float = 0,
) -> ProjectionReads:
    """With no parameters, the basic algorithm, which admits everything."""
    replay = _Replay(trace, capacity, alpha, later_alpha)
    replay.serve((0, len(trace.seq)), admitted(trace, window, base, weight))
    return replay.outcome


def hybrid(
    trace: ProjectionTrace,
    capacity: int,
    greedy_share: float,
    window: int,
    period: int,
    origin: int,
    alpha: float = 0,
    later_alpha: float = 0,
    base: float = 0,
    weight: float = 0,
) -> ProjectionReads:
    """Greedy protects up to a share of the cache, and Landlord uses all that is not filled that way."""
    replay = _Replay(trace, capacity, alpha, later_alpha)
    wanted = admitted(trace, window, base, weight)
    for span, chosen in _selections(trace, int(replay.blocks * greedy_share), window, period, origin):
        replay.protect(chosen, drops_others=False)
        replay.serve(span, wanted)
    return replay.outcome


def _selections(
    trace: ProjectionTrace, blocks: int, window: int, period: int, origin: int
) -> Iterator[tuple[tuple[int, int], Ids]]:
    """The queries of each period, and greedy's choice for them."""
    begins = trace.seq - (trace.seq - origin) % period
    firsts = np.flatnonzero(np.diff(begins, prepend=begins[:1] - 1)).tolist()
    for first, end in pairwise([*firsts, len(begins)]):
        oldest = int(np.searchsorted(trace.seq, begins[first] - window))
        yield (first, end), trace.derive(select, oldest, first, blocks)


POLICIES: dict[str, Callable[..., ProjectionReads]] = {
    "none": none,
    "greedy_preloaded": partial(greedy, preloads=True),
    "greedy_online": partial(greedy, preloads=False),
    "landlord": landlord,
    "landlord_alpha": landlord,
    "landlord_second_encounter": partial(landlord, base=1),
    "landlord_admission": landlord,
    "hybrid": hybrid,
}
