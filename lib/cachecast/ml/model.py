"""A trained model, and its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pyarrow as pa
import xgboost
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.storage.folder import Folder

Matrix = NDArray[np.float32]
_FILE = "models/{}.json"


@dataclass(frozen=True)
class Model:
    """Its file is plain XGBoost JSON, which names the features in the order that the trees take them."""

    booster: xgboost.Booster

    @classmethod
    def load(cls, folder: Folder, name: str) -> "Model":
        file = _FILE.format(name)
        content = bytearray(folder.read(file))
        try:
            if not content:  # XGBoost would abort the process on an empty file.
                raise ValueError
            return cls(xgboost.Booster(model_file=content))
        except ValueError:
            path = folder.path(file)
            raise InputError(f"{path} is damaged. Run into a new --out to train it again.") from None

    def save(self, folder: Folder, name: str) -> None:
        folder.write(_FILE.format(name), bytes(self.booster.save_raw("json")))

    @property
    def features(self) -> list[str]:
        return list(self.booster.feature_names or ())

    def predict(self, searches: pa.RecordBatch | pa.Table) -> Matrix:
        """Return a value for each row of a batch that has the model's features."""
        return self.predict_matrix(feature_matrix(searches, self.features))

    def predict_matrix(self, matrix: Matrix) -> Matrix:
        if len(matrix) == 0:
            return np.empty(0, np.float32)
        return self.booster.inplace_predict(matrix, validate_features=False)

    def gains(self) -> dict[str, float]:
        """Return the training loss that the splits on each feature removed."""
        used = cast(dict[str, float], self.booster.get_score(importance_type="total_gain"))
        return {feature: used.get(feature, 0.0) for feature in self.features}


def feature_matrix(searches: pa.RecordBatch | pa.Table, features: Sequence[str]) -> Matrix:
    """Return a column-major matrix with a row for each search, and NaN for null."""
    columns = np.empty((len(features), searches.num_rows), np.float32)
    for column, feature in zip(columns, features, strict=True):
        column[:] = searches[feature].to_numpy(zero_copy_only=False)
    return columns.T
