"""Time the scoring of searches and the learned replays on one core, as multiples of SDC's replay.

    python benchmarks/learned_speed.py --out DIR

DIR is the output of a run that included the learned study. Times are per search of the whole log.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.settings import RunSettings
from cachecast.sim.backend_time import COST
from cachecast.sim.shards import build_trace
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.studies.learned.models import ResultModels
from cachecast.studies.learned.policies import POLICIES
from cachecast.studies.learned.score_stage import density_scorer
from cachecast.study import policies_of

BUILT_IN = policies_of(RESULT_STAGES, RunSettings())


def seconds(run: Callable[[], object]) -> float:
    """Processor time of a second run, so that compiling is left out."""
    run()
    start = time.process_time()
    run()
    return time.process_time() - start


def read(out: Path, table: str) -> pa.Table:
    return read_local(str(out / "tables" / table))


def workloads(out: Path) -> dict[str, Callable[[], object]]:
    """Each policy as it was tuned for the middle capacity, and each model."""
    features, scores = (read(out, table).sort_by("seq") for table in ("features", "learned_scores"))
    test_start = pc.max(read(out, "phases")["first_seq"]).as_py()
    times = pc.divide(scores["ts"].cast(pa.int64()).cast(pa.float64()), 1e6)
    costs = pa.array(1.0 + scores["key"].to_numpy() % 100)
    rows = scores.drop_columns("ts").append_column("seconds", times).append_column(COST, costs)
    trace = build_trace(rows, test_start)

    metrics = read(out, "result_cache_metrics").to_pandas().query("admission == 'none'")
    capacity = int(metrics["capacity"].quantile(0.5, interpolation="lower"))
    params = metrics[metrics["capacity"] == capacity].set_index("policy")["params"].to_dict()
    runs: dict[str, Callable[[], object]] = {
        f"replay {policy.name}": partial(policy.replay, trace, capacity, **json.loads(params[policy.name]))
        for policy in (BUILT_IN["sdc"], *POLICIES.load(RunSettings()).values())
        if "fallback" not in params[policy.name]
    }
    models = ResultModels.load(Folder.open(str(out)))
    return runs | {
        "score singleton": partial(models.singleton.predict, features),
        "score iat_next": partial(models.iat_next.predict, features),
        "score hazard": partial(density_scorer(models.hazard, range(test_start, len(features))), features),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    out = parser.parse_args().out
    searches = pc.sum(read(out, "phases")["searches"]).as_py()
    timings = {name: seconds(run) for name, run in workloads(out).items()}
    for name, spent in timings.items():
        print(f"{name:22}{1e6 * spent / searches:8.3f} µs{spent / timings['replay sdc']:8.1f} × sdc")


if __name__ == "__main__":
    main()
