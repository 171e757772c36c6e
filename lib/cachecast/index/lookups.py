"""Give searches what is known of their queries."""

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import groups_for, looked_up, with_columns
from cachecast.compute.hashing import xxhash64
from cachecast.context import Context
from cachecast.ingest.values import join_lists
from cachecast.storage.schema import arrow_schema


def by_query(context: Context, events: Batches, table: Batches, columns: str) -> Batches:
    """Swap each search's `query` for these columns of a table that has one row for a query, or none."""

    def hashed(rows: pa.Table) -> pa.Table:
        return with_columns(rows, query=xxhash64(rows["query"]))

    groups = groups_for(context.phases.end)
    return looked_up(events.map(hashed), table.map(hashed), arrow_schema(columns), "query", groups)


def with_lists_only(query_terms: pa.Table) -> pa.Table:
    """Without the terms for which the index has no list."""
    lengths = query_terms["lengths"].combine_chunks()
    has_list, rows = pc.greater(lengths.flatten(), 0), pc.list_parent_indices(lengths).to_numpy()
    if not has_list.false_count:
        return query_terms
    kept = {
        name: join_lists(
            pc.if_else(has_list, query_terms[name].combine_chunks().flatten(), None), rows, len(lengths)
        )
        for name in ("terms", "lengths")
    }
    return with_columns(query_terms, **kept)


def with_hashed_terms(query_terms: pa.Table) -> pa.Table:
    terms = query_terms["terms"].combine_chunks()
    hashes = pa.ListArray.from_arrays(pc.subtract(terms.offsets, terms.offsets[0]), xxhash64(terms.flatten()))
    return with_columns(query_terms, terms=hashes)
