"""A folder with a run's models, what each reads and predicts, a script that scores them, and an example."""

import inspect
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import xgboost

from cachecast.errors import InputError
from cachecast.export import output
from cachecast.export.finished_run import FinishedRun
from cachecast.export.overwriting import checksum
from cachecast.features.tables import FEATURES
from cachecast.ml import expected
from cachecast.ml.hazard import HazardModel
from cachecast.ml.model import Model
from cachecast.storage.schema import TableSpec
from cachecast.studies.learned.exports import score
from cachecast.studies.learned.policies.scores import LOG_GAP, SINGLETON, STATIC_COUNT, STATIC_GAP
from cachecast.studies.learned.tables import LEARNED_SCORES
from cachecast.studies.prefetch.shared import PREFETCH_TRACE

_FORMAT = "cachecast-models-1"
_MANIFEST = "manifest.json"
_EXAMPLE = "example.parquet"
_EXAMPLES = 1_000
_MEANINGS = {
    "singleton": (SINGLETON, "The chance that the query is searched for only once."),
    "iat_next": (LOG_GAP, "The natural logarithm of the number of searches until the query's next."),
    "static_iat_next": (STATIC_GAP, "The number of searches until the query's next, which may never come."),
    "static_count": (STATIC_COUNT, "The query's searches in a later stretch as long as the cooldown phase."),
    "hazard": (
        "hazard",
        "For each bucket of age in searches, the chance of a return in it if none came before.",
    ),
    "prefetch_gap": ("gap_seconds", "The seconds until the query's next search."),
    "prefetch_hazard": ("return_chances", "As for hazard, with ages in seconds."),
}


def write_bundle(run: FinishedRun, folder: Path) -> str:
    models = checked_models(run, _trained_models(run))
    described = {name: _describe(run, name, model) for name, model in models.items()}
    features = dict.fromkeys(feature for entry in described.values() for feature in entry["features"])
    example = _last_searches(run, FEATURES, list(features))
    manifest = {
        "format": _FORMAT,
        "run_id": run.id,
        "code_version": run.row["code_version"],
        "xgboost_version": xgboost.__version__,
        "is_modelled": run.row["is_modelled"],
        "query": run.settings["query"],
        "models": described,
    }
    contents = {f"{name}.json": bytes(model.booster.save_raw("json")) for name, model in models.items()}
    contents |= _scripts() | {_EXAMPLE: _parquet(example)}
    manifest["checksums"] = {name: checksum(content) for name, content in contents.items()}

    output.prepare_bundle_folder(folder, _MANIFEST, _FORMAT)
    with output.writing_to(folder):
        earlier = _unchanged_files(folder)
        for name, content in contents.items():
            if name not in earlier and (folder / name).exists() and (folder / name).read_bytes() != content:
                raise InputError(
                    f"{folder / name} is not as cachecast wrote it, so the bundle was left as it is. "
                    "Move that file away, or give --to a new folder."
                )
        output.write_files({_MANIFEST: f"{json.dumps(manifest, indent=2)}\n".encode()} | contents, folder)
        for name in earlier - contents.keys():
            (folder / name).unlink()
    return f"The models {', '.join(models)}. To score with them, see {folder / 'score.py'}."


def _unchanged_files(folder: Path) -> set[str]:
    """Return the files of an earlier bundle that are as it wrote them.

    The manifests of earlier releases have no checksums, and name only the models.
    """
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
    except (FileNotFoundError, ValueError):
        return set()
    present = {file.name: file for file in folder.iterdir() if file.is_file()}
    if (checksums := manifest.get("checksums")) is None:
        return present.keys() & {*(f"{name}.json" for name in manifest["models"]), *_scripts(), _EXAMPLE}
    return {
        name for name in present.keys() & checksums if checksum(present[name].read_bytes()) == checksums[name]
    }


def _trained_models(run: FinishedRun) -> list[str]:
    trained = run.summary("train", "learned")["models"] if run.ran("train") else []
    names = [name for name in _MEANINGS if name in trained]
    if run.ran("predict_arrivals"):
        run.shared_table(PREFETCH_TRACE)  # This raises if a later run replaced the table, and so the models.
        names += [f"prefetch_{name}" for name in run.summary("predict_arrivals", "prefetch")["models"]]
    if not names:
        run.summary("train", "learned")  # This raises the error that names the study to run.
    return names


def _describe(run: FinishedRun, name: str, model: Model) -> dict[str, Any]:
    column, meaning = _MEANINGS[name]
    entry: dict[str, Any] = {"output": column, "predicts": meaning, "features": model.features}
    if name.endswith("hazard"):
        hazard = HazardModel(model)
        entry |= {"features": hazard.input_columns, "bucket_edges": hazard.edges.tolist()}
    if name == "prefetch_gap" and run.settings["prefetch"]["gap_scale"] == "log":
        entry["transform"] = "expm1"
    return entry


def _last_searches(run: FinishedRun, table: TableSpec, columns: list[str]) -> pa.Table:
    latest = pc.field("seq") >= run.row["searches"] - _EXAMPLES
    return run.shared_table(table).to_table(columns=["seq", *columns], filter=latest).sort_by("seq")


def checked_models(run: FinishedRun, names: Iterable[str]) -> dict[str, Model]:
    """Load models, and check that they still give the run's stored scores.

    A model's file names no run, and a later run that stopped after training may have replaced it.
    """
    models = {name: Model.load(run.folder, name) for name in names}
    for name in models.keys() & {"singleton", "iat_next", "static_iat_next", "static_count"}:
        column, _ = _MEANINGS[name]
        stored = _last_searches(run, LEARNED_SCORES, [column])[column].to_numpy()
        example = _last_searches(run, FEATURES, models[name].features)
        if not np.allclose(models[name].predict(example), stored, rtol=1e-5, atol=1e-6):
            raise run.superseded(f"the {name} model")
    return models


def _scripts() -> dict[str, bytes]:
    """Return the bundle's scripts, which are this package's source without its two imports of cachecast."""
    scorer = inspect.getsource(score).replace(expected.__name__, "expected")
    inputs = inspect.getsource(expected).replace("cachecast.ml.model import", "numpy import ndarray as")
    return {"score.py": scorer.encode(), "expected.py": inputs.encode()}


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return sink.getvalue().to_pybytes()
