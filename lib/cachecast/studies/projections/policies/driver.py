"""Drive the store through one replay, keeping count of what it reads and writes."""

import numpy as np

from cachecast.sim.trace import Flags, Keys
from cachecast.studies.projections.policies.store import (
    StoreRules,
    full_lists,
    new_store,
    preload,
    protect,
    serve,
)
from cachecast.studies.projections.policies.trace import ProjectionTrace


class StoreDriver:
    def __init__(
        self, trace: ProjectionTrace, capacity: int, alpha: float = 0, later_alpha: float = 0
    ) -> None:
        layout = trace.extra.layout
        self.trace = trace
        self.blocks = capacity // layout.block_bytes
        self.rules = StoreRules(
            float(alpha), float(later_alpha), layout.stores_intersections, layout.needs_full_lists
        )
        self.store = new_store(trace, self.blocks)
        self.outcome = full_lists(trace)

    def serve(self, span: tuple[int, int], wanted: Flags) -> None:
        serve(self.store, self.trace.extra.queries, wanted, self.rules, span, self.outcome)

    def protect(self, items: Keys, *, drops_others: bool) -> None:
        changed = self.store.protected.copy()
        changed[items] ^= True
        protect(self.store, np.flatnonzero(changed).astype(np.int32), drops_others)

    def preload(self, items: Keys, query: int) -> None:
        made = items[preload(self.store, items)]
        self.outcome.blocks_written[query] += self.trace.extra.items.blocks[made].sum()
        self.outcome.postings_encoded[query] += self.trace.extra.items.postings[made].sum()
