"""Score searches with a bundle of cachecast's models. Needs numpy, pyarrow and xgboost, but not cachecast.

    python score.py FEATURES.parquet SCORES.parquet

The input has the columns that manifest.json lists for each model, as in example.parquet. The output has
a column for each model, and `seq` if the input does.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xgboost

from cachecast.ml.expected import EXPECTED_FEATURES, expected_returns


class Bundle:
    def __init__(self, folder: Path = Path(__file__).parent) -> None:
        self.models = json.loads((folder / "manifest.json").read_text(encoding="utf-8"))["models"]
        self._trees = {name: xgboost.Booster(model_file=folder / f"{name}.json") for name in self.models}

    def score(self, searches: pa.Table) -> dict[str, np.ndarray]:
        """A value for each search, or from a hazard model a row of them: one for each bucket of age."""
        return {model["output"]: self._score(name, model, searches) for name, model in self.models.items()}

    def _score(self, name: str, model: dict[str, Any], searches: pa.Table) -> np.ndarray:
        trees = self._trees[name]
        inputs = trees.feature_names or ()
        columns = {
            feature: searches[feature].to_numpy(zero_copy_only=False).astype(np.float32)
            for feature in model["features"]
        }

        def predict() -> np.ndarray:
            matrix = np.column_stack([columns[feature] for feature in inputs]).astype(np.float32)
            return trees.inplace_predict(matrix, validate_features=False)

        if "bucket_edges" not in model:
            return np.expm1(predict()) if model.get("transform") == "expm1" else predict()
        chances = []
        for bucket, (start, end) in enumerate(pairwise(model["bucket_edges"])):
            columns["bucket"] = np.full(searches.num_rows, bucket, np.float32)
            if EXPECTED_FEATURES[0] in inputs:
                columns |= expected_returns(columns, start, end)
            chances.append(predict())
        return np.column_stack(chances)


def main(source: str, target: str) -> None:
    bundle, searches = Bundle(), pq.read_table(source)
    needed = {feature for model in bundle.models.values() for feature in model["features"]}
    if missing := sorted(needed - {*searches.column_names}):
        sys.exit(f"{source} lacks the columns {', '.join(missing)}. Give those of example.parquet.")
    scores = {"seq": searches["seq"]} if "seq" in searches.column_names else {}
    for name, values in bundle.score(searches).items():
        scores[name] = pa.array(list(values)) if values.ndim == 2 else pa.array(values)
    pq.write_table(pa.table(scores), target)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
