import json
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xgboost

from cachecast.features.tables import PREFETCH_FEATURES, RESULT_CACHE_FEATURES
from cachecast.ml.hazard import HazardModel
from cachecast.ml.model import Model
from cachecast.storage.folder import Folder
from cachecast.studies.learned import models as result_models
from cachecast.studies.prefetch import models as arrivals
from tests.export.folders import finish_run, write_log, write_stage, write_table

SEARCHES = 300
INPUTS = {
    "singleton": RESULT_CACHE_FEATURES,
    "iat_next": RESULT_CACHE_FEATURES,
    "static_count": RESULT_CACHE_FEATURES,
    "hazard": (*result_models.HAZARD_FEATURES, "bucket"),
    "prefetch_gap": PREFETCH_FEATURES,
    "prefetch_hazard": (*arrivals.HAZARD_FEATURES, "bucket"),
}


def train(name, seed):
    """Trees on noise, which makes every input matter."""
    random = np.random.default_rng(seed)
    matrix = random.exponential(2, (SEARCHES, len(INPUTS[name])))
    data = xgboost.DMatrix(matrix, random.random(SEARCHES), feature_names=list(INPUTS[name]))
    objective = "reg:squarederror" if name in ("iat_next", "prefetch_gap") else "binary:logistic"
    booster = xgboost.train({"objective": objective, "nthread": 1}, data, 20)
    if name.endswith("hazard"):
        booster.set_attr(bucket_edges="[0, 4, 900, 9000]")
    return Model(booster)


@pytest.fixture
def trained(tmp_path):
    """A folder, and the scores that the stages would have stored in it."""
    out, random = tmp_path / "out", np.random.default_rng(0)
    write_log(out, ["a"] * SEARCHES)
    names = sorted({name for inputs in INPUTS.values() for name in inputs} - {"bucket"})
    columns = {
        name: pa.array(random.exponential(2, SEARCHES), mask=random.random(SEARCHES) < 0.1) for name in names
    }
    features = pa.table({"seq": range(SEARCHES), **columns})
    models = {name: train(name, seed) for seed, name in enumerate(INPUTS)}
    for name, model in models.items():
        model.save(Folder.open(str(out)), name)
    stored = {
        "singleton_probability": models["singleton"].predict(features),
        "log_iat_next": models["iat_next"].predict(features),
        "static_count": models["static_count"].predict(features),
    }
    write_table(out, "features", features)
    write_table(out, "learned_scores", pa.table({"seq": features["seq"], **stored}))
    write_table(out, "prefetch_trace", features.select(["seq"]))
    write_stage(out, "train", {"models": list(INPUTS)[:-2]})
    write_stage(out, "predict_arrivals", {"models": ["gap", "hazard"]})
    finish_run(out, SEARCHES, "prefetch.gap_scale=log", stages=["train", "predict_arrivals"])
    return out, stored | {
        "hazard": HazardModel(models["hazard"]).predict(features),
        "gap_seconds": np.expm1(models["prefetch_gap"].predict(features)),
        "return_chances": HazardModel(models["prefetch_hazard"]).predict(features),
    }


def test_the_documented_command_gives_the_stored_scores_without_cachecast(export, trained, tmp_path):
    out, stored = trained
    bundle = tmp_path / "bundle"
    export("model", out, "--to", bundle)
    (bundle / "cachecast.py").write_text("raise ImportError")
    subprocess.run(
        [sys.executable, "bundle/score.py", "bundle/example.parquet", "scores.parquet"],
        cwd=tmp_path,
        check=True,
    )
    scores = pq.read_table(tmp_path / "scores.parquet").to_pydict()
    assert scores.pop("seq") == list(range(SEARCHES))
    assert scores == {name: values.tolist() for name, values in stored.items()}


def test_a_bundle_replaces_only_a_bundle(export, refusal, trained, tmp_path):
    out, _ = trained
    assert "holds other files" in refusal("model", out, "--to", out / "models")
    export("model", out, "--to", tmp_path / "bundle")
    finish_run(out, SEARCHES, run_id="two", stages=["train"])
    export("model", out, "--to", tmp_path / "bundle")
    assert json.loads((tmp_path / "bundle/manifest.json").read_text())["run_id"] == "two"
    assert not list(tmp_path.glob("bundle/prefetch*"))


def test_a_model_that_a_later_run_trained_is_refused(refusal, trained, tmp_path):
    out, _ = trained
    train("iat_next", seed=99).save(Folder.open(str(out)), "iat_next")
    assert "replaced the iat_next model" in refusal("model", out, "--to", tmp_path / "bundle")
