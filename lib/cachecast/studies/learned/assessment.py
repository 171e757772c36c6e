"""Feature importance, and quality on validation, of the models of the learned result caches."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.execution.tables import Tables
from cachecast.ml import quality
from cachecast.ml.examples import sample
from cachecast.ml.hazard import outcomes
from cachecast.phases import Phases
from cachecast.storage.schema import Row
from cachecast.studies.learned.models import ResultModels

_MAX_SEARCHES = 100_000


def importance_rows(models: ResultModels) -> Iterator[Row]:
    """Yield each feature's importance. As in the paper, a model's most important feature scores 100."""
    for name, model in models.by_name().items():
        gains = sorted(model.gains().items(), key=lambda item: -item[1])
        top = gains[0][1] or 1.0
        for rank, (feature, gain) in enumerate(gains, 1):
            yield {
                "model": name,
                "feature": feature,
                "rank": rank,
                "gain": gain,
                "importance": 100 * gain / top,
            }


def validation_sample(tables: Tables, models: ResultModels, phases: Phases, seed: int) -> pa.Table:
    columns = ["seq", "iat_next", "singleton", *models.singleton.features, *models.hazard.input_columns]
    sampled = sample(tables, columns, phases.spans()["validation"], _MAX_SEARCHES, seed)
    return tables.runtime.to_arrow(sampled).sort_by("seq")


def assess(models: ResultModels, searches: pa.Table, label_end: int) -> tuple[list[Row], list[Row]]:
    """Return the rows of quality and of calibration, for the dynamic caches' models that never saw
    validation.

    Labels stop where the test phase starts, so validation shows more singletons and shorter gaps than the
    paper's two models were trained on. Their calibration error and divergence include that difference. The
    hazard model is judged only on buckets that end before the labels do, so its figures do not.
    """
    seq, gaps = searches["seq"].to_numpy(), searches["iat_next"].to_numpy().astype(np.float64)

    # Only first searches are judged, because a repeat is never a singleton.
    firsts = searches.filter(pc.field("query_freq") == 0)
    singleton, is_singleton = models.singleton.predict(firsts), firsts["singleton"].to_numpy()
    divergence = quality.kl_divergence((singleton > 0.5).astype(int), is_singleton.astype(int))
    measures = quality.classifier_measures(singleton, is_singleton) | {"kl_divergence": divergence}
    rows = _rows("singleton", measures, len(singleton))

    returns = ~np.isnan(gaps)
    pair = np.exp(models.iat_next.predict(searches))[returns], gaps[returns]
    measures = {
        "rank_correlation": quality.rank_correlation(*pair),
        "kl_divergence": quality.kl_divergence(*pair),
    }
    rows += _rows("iat_next", measures, len(pair[0]))

    edges, chances = models.hazard_tuning.edges, models.hazard_tuning.predict(searches)
    labelled, returned = outcomes(gaps, label_end - 1.0 - seq, edges)
    pooled = chances[labelled], returned[labelled]
    rows += _rows("hazard_tuning", quality.classifier_measures(*pooled), len(pooled[0]))
    for bucket, known in enumerate(labelled.T):
        measures = quality.classifier_measures(chances[known, bucket], returned[known, bucket])
        rows += _rows("hazard_tuning", measures, int(known.sum()), max_age=int(edges[bucket + 1]))

    curves = {"singleton": (singleton, is_singleton), "hazard_tuning": pooled}
    bins = [{"model": name} | part for name, curve in curves.items() for part in quality.calibration(*curve)]
    return rows, bins


def _rows(model: str, measures: quality.Measures, examples: int, max_age: int | None = None) -> list[Row]:
    return [
        {"model": model, "metric": metric, "max_age": max_age, "value": value, "examples": examples}
        for metric, value in measures.items()
    ]
