"""The pairs stage: write `term_pairs`, mined once for tuning and once for the test phase."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.folding import totals
from cachecast.compute.grouping import aggregated, groups_for, with_constants
from cachecast.context import Context, Summary
from cachecast.index.lookups import by_query, with_hashed_terms, with_lists_only
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.storage.parts import Among
from cachecast.studies.lists.pair_mining import mine
from cachecast.studies.lists.tables import TERM_PAIRS

_LEAST_POINTS = 3


def run(context: Context) -> Summary:
    settings, phases, tables = context.settings.pairs, context.phases, context.tables
    queries = tables.scan(QUERY_TERMS).map(with_lists_only).map(with_hashed_terms)
    history = tables.scan(EVENTS, ["seq", "query"], Among("seq", range(phases.test)))
    searches, ends = (
        by_query(context, history, queries, "terms array<bigint>"),
        {"validation": phases.validation, "test": phases.test},
    )
    mined, is_modelled = (
        mine(searches, tables.scan(LIST_LENGTHS, ["term"]), ends, settings),
        context.is_synthetic,
    )

    def confident(rows: pa.Table) -> pa.Table:
        kept = rows.filter(pc.greater_equal(rows["confidence"], min(settings.confidences)))
        return with_constants(kept, is_modelled=is_modelled)

    pairs = mined.pairs.kept()
    tables.replace(TERM_PAIRS, pairs.map(confident))
    curves = _pair_curves(pairs, groups_for(phases.test))
    counts, terms = np.unique(mined.terms["test"].to_numpy(), return_counts=True)
    curves = {"terms": dict(zip(counts.tolist(), terms.tolist(), strict=True)), **curves}
    return {"frequencies": [{"of": name, **rank_curve(curve)} for name, curve in curves.items() if curve]}


def _pair_curves(pairs: Batches, groups: int) -> dict[str, dict[int, int]]:
    """For each window, how many pairs of the test phase have each support."""

    def count(rows: pa.Table) -> pa.Table:
        return aggregated(
            rows.filter(pc.equal(rows["phase"], "test")), ["window", "support"], count=([], "count_all")
        )

    curves: dict[str, dict[int, int]] = {}
    for row in totals(pairs.map(count), ["window", "support"], ["count"], groups).to_pylist():
        curves.setdefault(f"pairs, window {row['window']}", {})[row["support"]] = row["count"]
    return curves


def rank_curve(histogram: Mapping[int, int]) -> Summary:
    """The count at ranks 1, 2, 4 and so on, and the exponent of the power law through those points."""
    counts = sorted(histogram, reverse=True)
    last_ranks = np.cumsum([histogram[count] for count in counts])
    ranks = 2 ** np.arange(int(last_ranks[-1]).bit_length())
    at_ranks = np.array(counts)[np.searchsorted(last_ranks, ranks)]
    slope = -np.polyfit(np.log(ranks), np.log(at_ranks), 1)[0] if len(ranks) >= _LEAST_POINTS else None
    return {"ranks": ranks.tolist(), "counts": at_ranks.tolist(), "slope": slope and round(float(slope), 3)}
