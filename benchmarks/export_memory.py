"""Time and peak memory of the exports that read every search, on a made-up output folder.

python benchmarks/export_memory.py 36000000
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from deltalake import write_deltalake

from cachecast.pipeline.settings import RunSettings
from cachecast.storage.folder import Folder

_SEARCHES_A_FILE = 2_000_000
_START = 1_772_409_600


def write_folder(out: str, searches: int) -> None:
    """Half of the searches follow Zipf's law, and the rest are seen once."""
    folder, random = Folder.create(out), np.random.default_rng(0)
    for first in range(0, searches, _SEARCHES_A_FILE):
        seq = np.arange(first, min(first + _SEARCHES_A_FILE, searches))
        popular = (searches ** random.random(len(seq))).astype(np.int64)
        keys = np.where(random.random(len(seq)) < 0.5, popular, searches + seq)
        text = pa.array(keys).cast(pa.string())
        events = {
            "seq": seq,
            "ts": pa.array(_START * 10**6 + seq * 200_000, pa.timestamp("us", "UTC")),
            "key": keys * 6_364_136_223_846_793_005,
            "query": text,
            "typed_query": text,
            "page": pa.nulls(len(seq), pa.int32()),
            "key_fields": pa.nulls(len(seq), pa.string()),
        }
        write_deltalake(folder.table_path("events"), pa.table(events), mode="append")
    run = {
        "run_id": ["benchmark"],
        "finished_at": [datetime.now(UTC)],
        "settings": [json.dumps(RunSettings().model_dump(mode="json"))],
        "searches": [searches],
        "test_searches": [searches * 3 // 10],
        "is_modelled": [True],
    }
    write_deltalake(folder.table_path("runs"), pa.table(run))


def main(searches: int) -> None:
    with tempfile.TemporaryDirectory() as out:
        write_folder(out, searches)
        for kind, *flags in (["trace"], ["static", "--capacity=1000000"], ["prefetch"]):
            started = time.monotonic()
            command = ["export", kind, f"--out={out}", f"--to={Path(out, kind)}", *flags]
            process = subprocess.Popen([sys.executable, "-m", "cachecast", *command])
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"export {kind} failed")
            print(
                f"{kind:<10}{time.monotonic() - started:6.0f} s{usage.ru_maxrss / 2**20:8.2f} GiB", flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]))
