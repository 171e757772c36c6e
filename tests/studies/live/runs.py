"""A small synthetic log through the real stages. As a script, it packs the bundles that tests/live opens.

python -m tests.studies.live.runs tests/upgrade/live-VERSION.tar.xz
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.export.finished_run import FinishedRun
from cachecast.studies.live.bundle import write_bundle
from cachecast.synthetic.log import write_log
from cachecast_live.policies import NAMES
from tests.running import read_table, run_study

CAPACITY = 200
QUICK = (
    "studies=[result, learned, topics]",
    f"result_cache.capacities={CAPACITY}",
    f"result_cache.policies=lru,{','.join(NAMES)}",
    "admission.rules=[]",
    "learned.hazard_guard=false",
    "models.workers=1",
    "models.trees=15",
    "models.hazard_trees=30",
)


def studied(spark, folder, log, *overrides):
    """Its planted topics stand in for LDA's."""
    pq.write_table(log, folder / "log.parquet")
    topics = log.group_by("query").aggregate([("planted_topic", "min")]).drop_null()
    pq.write_table(
        pa.table({"query": topics["query"], "topic": topics["planted_topic_min"]}), folder / "topics.parquet"
    )
    run_study(
        spark,
        folder / "log.parquet",
        folder / "out",
        *QUICK,
        f"topics.table={folder}/topics.parquet",
        *overrides,
    )
    return folder / "out"


def synthetic(folder, searches):
    write_log(folder / "synthetic.parquet", searches, seed=18)
    return pq.read_table(folder / "synthetic.parquet")


def in_two_cases(log):
    """So that the live cache has more keys than the studies."""
    queries = [query.upper() if n % 7 == 3 else query for n, query in enumerate(log["query"].to_pylist())]
    return log.set_column(log.column_names.index("query"), "query", pa.array(queries))


def searches_tested(out):
    return read_table(out, "events", "seq")[FinishedRun.open(str(out)).test_start() :]


def replays(out):
    return {row["policy"]: row for row in read_table(out, "live_cache_metrics")}


def pack(archive):
    from cachecast.storage.session import start_spark
    from cachecast.storage.settings import Spark

    with tempfile.TemporaryDirectory() as name, tarfile.open(archive, "w:xz") as packed:
        log = in_two_cases(synthetic(folder := Path(name), 6000))
        out = studied(start_spark(Spark()), folder, log, "engine.ttl=3d")
        promised = {
            "searches": [
                (row["typed_query"], row["page"], row["ts"].timestamp()) for row in searches_tested(out)
            ],
            "hits": {policy: replays(out)[policy]["hits"] for policy in NAMES},
        }
        (folder / "promised.json").write_text(json.dumps(promised))
        packed.add(folder / "promised.json", "promised.json")
        for policy in NAMES:
            write_bundle(FinishedRun.open(str(out)), folder / policy, policy, CAPACITY, measured=True)
            packed.add(folder / policy, policy)


if __name__ == "__main__":
    pack(sys.argv[1])
