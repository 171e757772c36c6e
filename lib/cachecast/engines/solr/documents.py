"""Size the documentCache by Solr's own rule and from its counters, as a log names no documents.

The rule is that it holds the largest page of results for each of the requests that run at once, so that no
request has to read a document twice.
"""

from collections.abc import Sequence

import numpy as np

from cachecast.engines.counters import Reported
from cachecast.engines.model import UNKNOWN_HEAP_GROWTH, RuleOfThumb, Setting, with_values
from cachecast.engines.solr.cache_settings import is_on, limits_of
from cachecast.engines.solr.config import DOCUMENTS
from cachecast.engines.solr.cores import CoreTraffic
from cachecast.engines.solr.heap import Node
from cachecast.engines.solr.searcher import EVENT
from cachecast.execution.arrow import to_numpy
from cachecast.report.model import plural

_SHIPPED_SIZE = 512
_USUAL_PAGES = 0.99
"""An export reads each of its many documents once, so the largest few pages are left out."""
_HEAP_SHARE = 0.02
_INFLATION, _OVERHEAD = 8, 2000
"""A document is allowed this many times its share of the compressed index, and this many bytes more."""


def document_cache(
    today: Setting,
    cores: Sequence[CoreTraffic],
    node: Node,
    reported: Reported | None,
    index_bytes: float | None,
    may_grow: bool,
) -> RuleOfThumb:
    """`index_bytes` is the size of the index for each document, if the statistics give it."""
    page, at_once = max((_demand(core) for core in cores), key=np.prod)
    rule = (
        f"Solr's rule asks for {page * at_once:,}, which is {plural(page, 'result')} for "
        f"{plural(at_once, 'request')} at once."
    )
    if reported and reported.lookups:
        evictions = plural(reported.evictions or 0, "eviction")
        rule += f" Solr counts {reported.hits / reported.lookups:.1%} hits and {evictions}."
    if is_on(today) and limits_of(today).in_bytes:
        text = "Solr does not weigh documents, so maxRamMB does not bound this cache. Give it a size."
        return RuleOfThumb(DOCUMENTS, today, today, f"{text} {rule}", is_warning=True)
    size = limits_of(today).maximum if is_on(today) else 0
    held = f"It holds {plural(size, 'document')}, and" if size else "There is none, and"
    if size >= page * at_once or (size and reported and reported.evictions == 0):
        more = " No log tells what a larger one would hit." if reported and reported.evictions else ""
        return RuleOfThumb(DOCUMENTS, today, today, f"Keep it. {held} {rule}{more}")
    wanted = max(_SHIPPED_SIZE, 1 << (page * at_once - 1).bit_length())
    room = (_HEAP_SHARE * node.heap if node.heap else UNKNOWN_HEAP_GROWTH) / node.cores
    if index_bytes is None:
        reason = "It is left as it is, as only Solr's admin/metrics would tell how large a document can be."
    elif not may_grow or (wanted - size) * (_INFLATION * index_bytes + _OVERHEAD) > room:
        reason = "It is left as it is, as that many documents may not fit in the memory."
    else:
        return RuleOfThumb(DOCUMENTS, today, with_values(today, enabled=None, size=wanted), f"{held} {rule}")
    return RuleOfThumb(DOCUMENTS, today, today, f"{held} {rule} {reason}")


def _demand(core: CoreTraffic) -> tuple[int, int]:
    """Return the documents on a large page, and the most requests that ran at once."""
    documents = to_numpy(core.rows["documents"])
    is_reading = (core.flags & EVENT == 0) & (documents > 0)
    if not is_reading.any():
        return 0, 1
    starts = to_numpy(core.rows["seconds"])[is_reading]
    ends = np.sort(starts + to_numpy(core.rows["took"])[is_reading])
    running = np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts + 0.0005)
    return int(np.quantile(documents[is_reading], _USUAL_PAGES, method="lower")), max(1, int(running.max()))
