"""The pairs stage: write `term_pairs`, mined once for tuning and once for the test phase."""

from collections.abc import Mapping

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.index.frames import lists_of
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import cached, rows_of
from cachecast.studies.lists.pair_mining import mine
from cachecast.studies.lists.tables import TERM_PAIRS

_LEAST_POINTS = 3


def run(context: Context) -> Summary:
    settings, phases, tables = context.settings.pairs, context.phases, context.tables
    queries = lists_of(tables.read(QUERY_TERMS)).select("query", F.col("lists.term").alias("terms"))
    history = tables.read(EVENTS).where(F.col("seq") < phases.test)
    with cached(history.join(queries, "query", "inner").select("seq", "terms")) as searches:
        mined = mine(searches, {"validation": phases.validation, "test": phases.test}, settings)
        with cached(mined.pairs) as pairs:
            confident = pairs.where(F.col("confidence") >= min(settings.confidences))
            tables.replace(TERM_PAIRS, confident.withColumn("is_modelled", F.lit(context.is_synthetic)))
            curves = _pair_curves(pairs.where(F.col("phase") == "test"))
    counts, terms = np.unique(mined.terms["test"].to_numpy(), return_counts=True)
    curves = {"terms": dict(zip(counts.tolist(), terms.tolist(), strict=True)), **curves}
    return {"frequencies": [{"of": name, **rank_curve(curve)} for name, curve in curves.items() if curve]}


def _pair_curves(pairs: DataFrame) -> dict[str, dict[int, int]]:
    """For each window, how many pairs have each support."""
    curves: dict[str, dict[int, int]] = {}
    for row in sorted(rows_of(pairs.groupBy("window", "support").count()), key=lambda row: row["window"]):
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
