"""Compare the models of TTLs, commits and warming with their references.

    python benchmarks/engine_rules.py DATA/aol-sample.parquet [caffeine-3.1.8.jar]

The log must be in time order, with the columns `timestamp` and `query`. Given Caffeine's
jar and a JDK, it checks wtinylfu's flushes against the real library.
"""

import subprocess
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.engines.query_sample import BUCKETS, buckets_of, choose_buckets
from cachecast.engines.sweep import FORMS, Point, measure, points
from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.settings import RunSettings
from cachecast.sim.freshness import restart
from cachecast.sim.freshness.rule import Rule, periods_of
from cachecast.sim.freshness.serving import serve
from cachecast.sim.keys import dense_ids
from cachecast.sim.trace import Trace
from cachecast.studies.result.policies import wtinylfu
from cachecast.study import policies_of
from cachecast_live.forms import normalizer

BUILT_IN = policies_of(RESULT_STAGES, RunSettings())
CAPACITIES = (500, 2000, 8000)
SHOWN = 2000
FLUSHES = [*((time, warmed) for time in ("1d", "1h") for warmed in (0, 200, 2000)), ("10m", 200)]


def trace_of(log: pa.Table, seq: np.ndarray) -> Trace:
    typed = log["query"].to_numpy()[seq]
    seconds = log["timestamp"].to_numpy()[seq].astype("datetime64[ms]").astype(np.int64) / 1000
    keys, key_count = dense_ids(map(normalizer("bag_of_words"), typed))
    history_end = int(np.searchsorted(seq, len(log) * 7 // 10))
    forms: dict[str, np.ndarray] = {form: dense_ids(map(normalizer(form), typed))[0] for form in FORMS}
    return Trace(keys, key_count, history_end, seq, seconds, forms)


def rates(trace: Trace, swept: Sequence[Point], one_in: int = 1) -> np.ndarray:
    """The hit rate and the backend load of each point."""
    counts = [measure(trace, point, one_in) for point in swept]
    hit_rates = np.array([each["hits"] / each["requests"] for each in counts])
    warming = np.array([each["warming_queries"] / each["requests"] for each in counts])
    return np.column_stack((hit_rates, 1 - hit_rates + warming))


def print_sampling_error(log: pa.Table, swept: Sequence[Point], exact: np.ndarray) -> None:
    buckets = buckets_of(log["query"].combine_chunks())
    for one_in in (4, 10, 36):
        chosen = choose_buckets(np.bincount(buckets, minlength=BUCKETS), one_in)
        kept = [number for number, point in enumerate(swept) if point.capacity >= 50 * one_in]
        sample = trace_of(log, np.flatnonzero(chosen[buckets]))
        errors = 100 * np.abs(rates(sample, [swept[number] for number in kept], one_in) - exact[kept])[:, 0]
        print(
            f"1 in {one_in}, {len(sample.keys):,} searches: mean {errors.mean():.2f}, most {errors.max():.2f}"
        )


def print_model_error(trace: Trace, jar: str | None) -> None:
    """Treat W-TinyLFU, whose flushes are simulated in full, as each model treats other policies."""
    opaque = replace(BUILT_IN["wtinylfu"], flush=None)
    real = caffeine_rates(trace, jar) if jar else [np.nan] * len(FLUSHES)
    for (interval, autowarm), oracle in zip(FLUSHES, real, strict=True):
        rule = Rule.of(Engine(flush_every=interval, autowarm=autowarm))
        periods = trace.derive(periods_of, in_seconds(interval))
        ways = (
            serve(BUILT_IN["wtinylfu"], trace, SHOWN, {}, rule),
            restart.restart(partial(wtinylfu.replay, capacity=SHOWN), trace, SHOWN, periods, rule.warming),
            serve(opaque, trace, SHOWN, {}, rule),
        )
        hit_rates = [oracle, *(way.hits[trace.history_end :].mean() for way in ways)]
        print(f"{interval:4}{autowarm:5}", *(f"{rate:8.2%}" for rate in hit_rates))


def caffeine_rates(trace: Trace, jar: str) -> list[float]:
    requests = "".join(f"{second:.0f} {key}\n" for second, key in zip(trace.seconds, trace.keys, strict=True))
    rules = [f"{in_seconds(interval):.0f}:{autowarm}" for interval, autowarm in FLUSHES]
    source = str(Path(__file__).with_name("SolrCommits.java"))
    command = ["java", "-cp", jar, source, str(trace.history_end), str(SHOWN), *rules]
    return list(map(float, subprocess.check_output(command, input=requests, text=True).split()))


def main(path: str, jar: str | None = None) -> None:
    log = pq.read_table(path, columns=["timestamp", "query"])
    trace = trace_of(log, np.arange(len(log)))
    spans = (trace.seconds[-1] - trace.seconds[start] for start in (0, trace.history_end))
    swept = list(points(CAPACITIES, Engine(), len(log), *spans))
    exact = rates(trace, swept)
    for point, (hit_rate, load) in zip(swept, exact, strict=True):
        if point.capacity == SHOWN or point.form:
            setting = point.form or point.engine.rule
            print(f"{point.policy.name:9}{point.capacity:6} {setting:34}{hit_rate:8.2%}{load:10.2f}")
    print("\nError of the sampled hit rates, in points")
    print_sampling_error(log, swept, exact)
    print("\nwtinylfu by interval and warming: real Caffeine, simulated, started anew, keeping its keys")
    print_model_error(trace, jar)


if __name__ == "__main__":
    main(*sys.argv[1:])
