"""Simulate prefetching on one backend and cut into sites, and compare the figures.

    python -m benchmarks.prefetch_sites LOG [--sites 4 16]

The strategies are those that need no model. Exits with 1 if a mean response time is off by over a half.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.stages import rows_after
from cachecast.studies.prefetch.tables import PREFETCH_METRICS

SETTINGS = (
    "studies=prefetch",
    "prefetch.strategies=[no_prefetch, off_freq]",
    "prefetch.min_age_shares=[0.25]",
)
FIGURES = ("hit_rate", "response_ms", "response_p99_ms", "degradation")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("log", type=Path)
    parser.add_argument("--sites", type=int, nargs="+", default=[4, 16])
    given = parser.parse_args()

    print(f"{'':28}" + "".join(f"{name:>17}" for name in FIGURES))
    whole, worst = dict[tuple[str, str], float](), 0.0
    for sites in (1, *given.sites):
        rows = rows_after(
            "simulate_prefetch", PREFETCH_METRICS, given.log, [*SETTINGS, f"replay.partitions={sites}"]
        )
        for row in sorted(rows, key=lambda row: (row["policy"], row["nodes"])):
            print(
                f"{sites:3} {row['policy']:14}{row['backend']:10}"
                + "".join(f"{row[name]:17.4f}" for name in FIGURES)
            )
            expected = whole.setdefault((row["policy"], row["backend"]), row["response_ms"])
            worst = max(worst, abs(row["response_ms"] / expected - 1))
    print(f"Mean response times are off by at most {worst:.0%}.")
    return int(worst > 0.5)


if __name__ == "__main__":
    sys.exit(main())
