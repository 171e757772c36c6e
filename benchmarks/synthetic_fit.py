"""Compare the synthetic log's repeat statistics with the AOL sample's, and time the generator.

python benchmarks/synthetic_fit.py --data DATA           the sample's size, for three seeds
python benchmarks/synthetic_fit.py --searches 3600000    other sizes
python benchmarks/synthetic_fit.py --cost 1000000        time and peak memory only
python benchmarks/synthetic_fit.py --data DATA --refit   fit the parameters again
"""

import argparse
import re
import resource
import sys
import tempfile
import time
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from scipy.optimize import approx_fprime, least_squares

from cachecast.synthetic.behaviour import FITTED, Behaviour, search_batches
from cachecast.synthetic.log import write_log
from cachecast.synthetic.queries import query_words

TEST_FRACTION = 0.3
FITTING_SEED = 100  # Not one of those that the comparison prints.
WORD = re.compile(r"[^\W_]+")


def bag_of_words(query: str) -> str:
    return " ".join(sorted(WORD.findall(unicodedata.normalize("NFKC", query).lower())))


def repeat_statistics(ids: np.ndarray) -> dict[str, float]:
    """Describe a trace of dense query ids."""
    counts = np.sort(np.bincount(ids))[::-1]
    order = np.argsort(ids, kind="stable")
    is_repeat = np.diff(ids[order]) == 0
    gaps = np.diff(order)[is_repeat]
    test_start = int(len(ids) * (1 - TEST_FRACTION))
    test_repeats = np.count_nonzero(order[1:][is_repeat] >= test_start)
    ranks = np.unique(np.geomspace(1, min(10_000, len(counts)), 50).astype(int))
    figures = {
        "Distinct queries / searches": len(counts) / len(ids),
        "Seen once / distinct queries": np.mean(counts == 1),
        "Infinite-cache ceiling, last 30%": test_repeats / (len(ids) - test_start),
        "Frequency-rank slope, top 10,000": np.polyfit(np.log(ranks), np.log(counts[ranks - 1]), 1)[0],
    }
    for top in (10, 100, 1_000, 10_000):
        figures[f"Searches for the top {top:,}"] = counts[:top].sum() / len(ids)
    for percent in (10, 25, 50, 75, 90, 99):
        figures[f"Gap between repeats, {percent}%"] = np.percentile(gaps, percent)
    return figures


def log_statistics(path: Path) -> dict[str, float]:
    typed = pq.read_table(path, columns=["query"])["query"].combine_chunks().dictionary_encode()
    bags = pa.array(bag_of_words(query) for query in typed.dictionary.to_pylist())
    ids = bags.dictionary_encode().indices.take(typed.indices).to_numpy()
    spaces = pc.count_substring(bags, " ").take(typed.indices)
    characters = pc.utf8_length(typed.dictionary).take(typed.indices)
    return repeat_statistics(ids) | {
        "Words in a search": pc.mean(spaces).as_py() + 1,
        "Characters in a search": pc.mean(characters).as_py(),
    }


def print_table(columns: dict[str, dict[str, float]]) -> None:
    print("| Statistic |", " | ".join(columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for name in next(iter(columns.values())):
        pattern = ",.0f" if name.startswith("Gap") else ".3f"
        print(f"| {name} |", " | ".join(format(column[name], pattern) for column in columns.values()), "|")


def print_fit(path: Path, sample: Path, sizes: list[int] | None) -> None:
    columns = {}
    if sizes:
        runs = {f"{searches:,} searches": (searches, 0) for searches in sizes}
    else:
        columns["AOL sample"] = log_statistics(sample)
        runs = {f"Seed {seed}": (pq.read_metadata(sample).num_rows, seed) for seed in range(3)}
    for name, (searches, seed) in runs.items():
        write_log(path, searches, seed=seed)
        columns[name] = log_statistics(path)
    print_table(columns)


def print_cost(path: Path, sizes: list[int]) -> None:
    """Go from small to large, because a process's peak memory never falls."""
    write_log(path, 10)  # Compiles the kernels, or loads them.
    print("| Searches | CPU seconds | Wall seconds | Searches per CPU second | Peak MB | File MB |")
    print("|---" * 6 + "|")
    for searches in sorted(sizes):
        cpu, wall = time.process_time(), time.perf_counter()
        write_log(path, searches)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(
            f"| {searches:,} | {cpu:.1f} | {wall:.1f} | {searches / cpu:,.0f} "
            f"| {peak / 1e6:,.0f} | {path.stat().st_size / 1e6:,.0f} |"
        )


def modelled_ids(searches: int, behaviour: Behaviour) -> np.ndarray:
    """Skip the spelling, for speed: a sum of word hashes stands for a bag of words."""
    bags = []
    for _, _, batch in search_batches(searches, FITTING_SEED, 10, behaviour):
        offsets = np.concatenate([[0], np.cumsum(batch["length"])])
        words = query_words(batch["key"].copy(), batch["lead"].copy(), offsets)
        bags.append(np.add.reduceat(pd.util.hash_array(words), offsets[:-1]))
    return pd.factorize(np.concatenate(bags))[0]


def refit(sample: Path) -> None:
    """Minimise relative errors. Gaps span five orders of magnitude, so theirs weigh an eighth."""
    target, searches = log_statistics(sample), pq.read_metadata(sample).num_rows

    def scaled(steps: np.ndarray) -> Behaviour:
        return Behaviour(*(np.array(FITTED) * np.exp(steps)).tolist())

    def errors(steps: np.ndarray) -> np.ndarray:
        figures = repeat_statistics(modelled_ids(searches, scaled(steps)))
        weights = [1 / 8 if name.startswith("Gap") else 1 for name in figures]
        return np.log([figures[name] / target[name] for name in figures]) * weights

    def slopes(steps: np.ndarray) -> np.ndarray:
        """Take wide differences, because the statistics move in small jumps."""
        return approx_fprime(steps, errors, np.where(np.array(FITTED._fields) == "exponent", -0.02, 0.15))

    print(scaled(least_squares(errors, np.zeros(len(FITTED)), slopes, max_nfev=8).x))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(), help="The folder of docs/figures.md.")
    parser.add_argument("--searches", type=int, nargs="+")
    parser.add_argument("--cost", type=int, nargs="+")
    parser.add_argument("--refit", action="store_true")
    arguments = parser.parse_args()
    sample = arguments.data / "aol-sample.parquet"
    if not (arguments.cost or arguments.searches or sample.is_file()):
        parser.error(f"The AOL sample is not at {sample}. Give its folder with --data.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        if arguments.cost:
            print_cost(path, arguments.cost)
        elif arguments.refit:
            refit(sample)
        else:
            print_fit(path, sample, arguments.searches)


if __name__ == "__main__":
    main()
