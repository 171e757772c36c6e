"""Replay libCacheSim's learned policies on the log of a finished run, beside the run's own figures.

    python benchmarks/learned_rivals.py DIR [--capacities N...]

LRB learns from requests whose outcome it knows, and by default waits 67 million requests to call one a
singleton. So here its memory window is chosen on validation, which takes g++ and Linux.
"""

import argparse
import ctypes
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cachecast.advice.model_free_baseline import best_without_model
from cachecast.export.finished_run import FinishedRun
from cachecast.export.searches import numbered_keys
from cachecast.phases import Phases
from cachecast.sim import Hits, Keys
from cachecast.studies.result.tables import RESULT_CACHE_METRICS

WINDOWS = (2**12, 2**13, 2**14, 2**15, 2**16)
"""LRB first trains on 131,072 known outcomes. A longer window would delay that past validation."""


def libcachesim_with_window() -> tuple[Any, Callable[[int], None]]:
    """The library, and what sets the window of the next LRB that it makes."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("lrb_window.cpp"), f"{folder}/window.so"
        subprocess.run(["g++", "-shared", "-fPIC", "-Wno-pmf-conversions", source, "-o", built], check=True)
        set_window = ctypes.CDLL(built, ctypes.RTLD_GLOBAL).set_window
    compiled = str(import_module("libcachesim.libcachesim_python").__file__)
    return import_module("libcachesim"), partial(set_window, compiled.encode())


def replay(library: Any, name: str, keys: Keys, capacity: int) -> Hits:
    cache, request = getattr(library, name)(capacity, hashpower=18), library.Request()
    request.obj_size, hits = 1, np.zeros(len(keys), np.bool_)
    for now, key in enumerate(keys.tolist()):
        request.obj_id, request.clock_time = key + 1, now
        hits[now] = cache.get(request)
    return hits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    parser.add_argument("--capacities", type=int, nargs="+", help="Some of the run's.")
    arguments = parser.parse_args()

    run, (library, set_window) = FinishedRun.open(arguments.out), libcachesim_with_window()
    (keys, _), phases = numbered_keys(run), Phases(**run.summary("trace", "result")["phases"])
    metrics, table = run.rows(RESULT_CACHE_METRICS, admission="none"), {}
    best = best_without_model(metrics)
    for capacity in arguments.capacities or best:
        by_window = {}
        for window in WINDOWS:
            set_window(window)
            by_window[window] = replay(library, "LRB", keys, capacity)
        window = max(WINDOWS, key=lambda each: by_window[each][phases.validation : phases.test].sum())
        theirs = {name: replay(library, name, keys, capacity) for name in ("ThreeLCache", "LHD")}
        rates = {
            name: hits[phases.test :].mean() for name, hits in (theirs | {"LRB": by_window[window]}).items()
        }
        own = {row["policy"]: row["hit_rate"] for row in metrics if row["capacity"] == capacity}
        rates |= {"best with no model": best[capacity]["hit_rate"]}
        rates |= {name: own[name] for name in ("lru", "hazard") if name in own}
        table[capacity] = {name: f"{rate:.2%}" for name, rate in rates.items()}
        table[capacity]["LRB's window"] = f"{window:,}"
    print(pd.DataFrame(table))


if __name__ == "__main__":
    main()
