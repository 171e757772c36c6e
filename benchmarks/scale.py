"""Time every stage, and watch its memory, on two synthetic logs, one ten times the other.

    python -m benchmarks.scale --work DIR [--searches 3600000 36000000] [--skewed] [-- FLAGS OF cachecast run]

Exits with 1 if the time grows over 1.2 times as much as the log, or if memory passes 16 GiB.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.timing import Cost, measure, skewed_log, synthetic_log

MOST_GROWTH = 1.2
MOST_GIB = 16


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, required=True, help="Keeps the logs, for the next time.")
    parser.add_argument("--searches", type=int, nargs="+", default=[3_600_000, 36_000_000])
    parser.add_argument("--skewed", action="store_true", help="Give half of the searches one query.")
    parser.add_argument("flags", nargs="*")
    given = parser.parse_args()

    given.searches.sort()
    runs: list[dict[str, Cost]] = []
    for searches in reversed(given.searches):  # The longest is the likeliest to fail, so it goes first.
        log = (skewed_log if given.skewed else synthetic_log)(given.work, searches)
        command = ["run", "--logs", log, *given.flags]
        runs.insert(0, measure(command, given.work / f"out-{searches}"))

    print(f"{'':20}" + "".join(f"{searches:>20,}" for searches in given.searches) + f"{'ratio':>8}")
    for name in runs[0]:
        cells = "".join(f"{run[name].seconds:8.0f} s{run[name].gib:6.1f} GiB" for run in runs)
        print(f"{name:20}{cells}{runs[-1][name].seconds / runs[0][name].seconds:8.1f}")
    first, last = runs[0]["all"], runs[-1]["all"]
    growth = (last.seconds / first.seconds) / (given.searches[-1] / given.searches[0])
    return int(growth > MOST_GROWTH or max(run["all"].gib for run in runs) > MOST_GIB)


if __name__ == "__main__":
    sys.exit(main())
