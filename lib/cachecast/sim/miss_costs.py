"""What a search costs when the result cache misses: section 6.4 and Table 5 of Kucukyilmaz, Cambazoglu,
Aykanat and Baeza-Yates (2017). One node reads its lists, ranks them, fetches documents and makes snippets.
"""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import (
    Numbers,
    aggregated,
    apart,
    grouped,
    groups_for,
    hash_of,
    list_array,
    numbered,
    places_in,
    routed,
    tagged,
    with_columns,
    with_constants,
)
from cachecast.compute.ordering import in_ranges
from cachecast.config.replay import ResponseTime
from cachecast.context import Context
from cachecast.index.lookups import by_query, with_lists_only
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.sim.costs import MS_PER_NS, lists_from_disk_ms, page_ms
from cachecast.storage.parts import Among

_Group = tuple[int, list[tuple[int, pa.Table]]]


def miss_costs(context: Context, costs: ResponseTime) -> Batches:
    """The `seq` and `key` of the test phase's searches, and their `miss_ms` at each list cache's share."""
    tables, phases = context.tables, context.phases
    groups = groups_for(phases.end)
    searched = tables.scan(EVENTS, ["seq", "query"]).map(partial(_count_searches, test=phases.test))
    sides = [numbered(side, hash_of("query"), groups) for side in (searched, tables.scan(QUERY_TERMS))]
    queries = tagged(sides).shuffled(groups).map(_with_searches).kept()
    terms = grouped(queries.map(_uses), hash_of("term"), groups).map(partial(_priced, costs=costs)).kept()
    count = sum(terms.map(len).collect())
    ranked = in_ranges(terms, terms, ["price", "term"], count).map(partial(_answers, count=count))
    priced = tagged([queries, routed(ranked, groups)]).shuffled(groups).map(partial(_miss_ms, costs=costs))
    test = tables.scan(EVENTS, ["seq", "key", "query"], Among("seq", range(phases.test, phases.end)))
    return by_query(context, test, priced, "miss_ms array<double>")


def _count_searches(rows: pa.Table, test: int) -> pa.Table:
    flagged = with_columns(rows, in_history=pc.less(rows["seq"], test))
    return aggregated(flagged, ["query"], history=("in_history", "sum"), is_past=("in_history", "all"))


def _with_searches(group: _Group) -> tuple[int, pa.Table]:
    """Queries with their lists, their searches in `history`, and whether they have no others."""
    counts, queries = map(pa.concat_tables, apart(group[1], 2))
    totals = aggregated(counts, ["query"], history=("history", "sum"), is_past=("is_past", "all"))
    found = totals.take(places_in(totals["query"], queries["query"]))
    return group[0], with_columns(
        with_lists_only(queries), history=found["history"], is_past=found["is_past"]
    )


def _uses(group: tuple[int, pa.Table]) -> pa.Table:
    number, queries = group
    uses = {name: pc.list_flatten(queries[f"{name}s"]) for name in ("term", "length")}
    history = queries["history"].take(pc.list_parent_indices(queries["terms"]))
    totals = aggregated(pa.table(uses | {"uses": history}), ["term", "length"], uses=("uses", "sum"))
    return with_constants(totals, group=number)


def _priced(uses: pa.Table, costs: ResponseTime) -> pa.Table:
    """History's terms, each with the `groups` of queries that hold it. The lowest `price` is cached first."""
    terms = aggregated(uses, ["term", "length"], uses=("uses", "sum"), groups=("group", "list"))
    terms = terms.filter(pc.greater(terms["uses"], 0))
    size = terms["length"].to_numpy() if costs.list_cache_ranking == "frequency_per_posting" else 1
    price = size / terms["uses"].to_numpy().astype(np.float64)
    # The bits of numbers above 0 are in their order.
    return with_columns(terms.select(["term", "groups"]), price=price.view(np.int64))


def _answers(stretch: tuple[int, pa.Table], count: int) -> tuple[pa.Table, Numbers]:
    """A term's `place` is the least share of history's terms that includes it."""
    before, terms = stretch
    places = pa.table({"term": terms["term"], "place": (before + 1 + np.arange(len(terms))) / count})
    asked = places.take(pc.list_parent_indices(terms["groups"]))
    return asked, pc.list_flatten(terms["groups"]).to_numpy()


def _miss_ms(group: _Group, costs: ResponseTime) -> pa.Table:
    (queries,), answers = apart(group[1], 2)
    queries = queries.filter(pc.invert(queries["is_past"]))
    terms, lengths = (pc.list_flatten(queries[name]) for name in ("terms", "lengths"))
    places = np.full(len(terms), np.nan)
    if answers:
        known = pa.concat_tables(answers)
        places = known["place"].take(places_in(known["term"], terms)).to_numpy()
    ranking, from_disk = (
        lengths.to_numpy() * (costs.scoring_ns * MS_PER_NS),
        lists_from_disk_ms(lengths.to_numpy(), costs),
    )
    owners = pc.list_parent_indices(queries["terms"]).to_numpy()
    times = [
        np.bincount(owners, np.where(places <= share, ranking, from_disk), len(queries)) + page_ms(costs)
        for share in costs.list_cache_shares
    ]
    return pa.table({"query": queries["query"], "miss_ms": list_array(np.column_stack(times))})
