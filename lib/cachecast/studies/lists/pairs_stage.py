"""The pairs stage: write `term_pairs`, mined once for tuning and once for the test phase."""

from collections.abc import Mapping

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.ingest.tables import EVENTS
from cachecast.studies.lists.pair_mining import mine
from cachecast.studies.lists.settings import Pairs
from cachecast.studies.lists.tables import TERM_PAIRS
from cachecast.studies.lists.workload import query_lists

_MIN_POINTS = 3


def run(context: Context) -> Summary:
    settings, phases, tables = context.settings[Pairs], context.phases, context.tables
    history = tables.read(EVENTS, ["seq", "query"], seq=range(phases.test))
    searches = history.join(query_lists(tables), "query").select("seq", "terms")
    ends = {"validation": phases.validation, "test": phases.test}
    pairs, frequent_terms = mine(context.runtime, searches, ends, settings)
    pairs = context.runtime.cache(pairs)
    confident = pairs.where(F.col("confidence") >= min(settings.confidences))
    tables.replace(TERM_PAIRS, confident.withColumn("is_modelled", F.lit(context.is_synthetic)))
    counts, terms = np.unique(frequent_terms["test"].to_numpy(), return_counts=True)
    curves = {"terms": dict(zip(counts.tolist(), terms.tolist(), strict=True)), **_pair_curves(pairs)}
    return {"frequencies": [{"of": name, **rank_curve(curve)} for name, curve in curves.items() if curve]}


def _pair_curves(pairs: DataFrame) -> dict[str, dict[int, int]]:
    """For each window, count how many pairs of the test phase have each support."""
    curves: dict[str, dict[int, int]] = {}
    histogram = pairs.where("phase = 'test'").groupBy("window", "support").count()
    for window, support, count in sorted(histogram.collect()):
        curves.setdefault(f"pairs, window {window}", {})[support] = count
    return curves


def rank_curve(histogram: Mapping[int, int]) -> Summary:
    """Return the counts at ranks 1, 2, 4 and so on, and the exponent of the power law through them."""
    counts = sorted(histogram, reverse=True)
    last_ranks = np.cumsum([histogram[count] for count in counts])
    ranks = 2 ** np.arange(int(last_ranks[-1]).bit_length())
    at_ranks = np.array(counts)[np.searchsorted(last_ranks, ranks)]
    slope = -np.polyfit(np.log(ranks), np.log(at_ranks), 1)[0] if len(ranks) >= _MIN_POINTS else None
    return {"ranks": ranks.tolist(), "counts": at_ranks.tolist(), "slope": slope and round(float(slope), 3)}
