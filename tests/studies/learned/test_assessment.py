from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest

from cachecast.studies.learned.assessment import assess

SEARCHES = 4000


def singleton_quality(knows_first_searches):
    """Of a model that can always tell a repeat. Half of the searches are repeats."""
    random = np.random.default_rng(0)
    is_first = np.arange(SEARCHES) % 2 == 0
    is_singleton = is_first & (random.random(SEARCHES) < 0.8)
    chances = is_first * (random.random(SEARCHES) + knows_first_searches * is_singleton) / 2
    columns = {"seq": range(SEARCHES), "query_freq": 1 - is_first, "singleton": is_singleton}
    searches = pa.table(columns | {"iat_next": np.where(is_singleton, np.nan, 5), "chance": chances})
    told = SimpleNamespace(predict=lambda rows: rows["chance"].to_numpy())
    hazard = SimpleNamespace(edges=np.array([0.0, 9]), predict=lambda rows: told.predict(rows)[:, None])
    quality, _ = assess(SimpleNamespace(singleton=told, iat_next=told, hazard_tuning=hazard), searches, 10**6)
    return next(row for row in quality if (row["model"], row["metric"]) == ("singleton", "auc"))


def test_telling_repeats_from_first_searches_earns_the_singleton_model_nothing():
    guessing = singleton_quality(knows_first_searches=False)
    assert (guessing["value"], guessing["examples"]) == (pytest.approx(0.5, abs=0.05), SEARCHES // 2)
    assert singleton_quality(knows_first_searches=True)["value"] == 1
