"""Hold on_hazard to its target on generated logs of three densities, on which no default was chosen.

    python -m benchmarks.prefetch_logs --work DIR

Exits with 1 if it closes under 30% of the gap from age_temp to oracle_agedg on any.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.stages import rows_after
from cachecast.studies.prefetch.report.strategies import gaps_closed
from cachecast.studies.prefetch.tables import PREFETCH_METRICS
from cachecast.synthetic.log import write_log

LEAST_GAP_CLOSED = 0.3
LOGS = ((100_000, 10), (2_000_000, 10), (10_000_000, 5))
"""Searches and days."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, required=True)
    work = parser.parse_args().work

    work.mkdir(parents=True, exist_ok=True)
    closed = []
    for seed, (searches, days) in enumerate(LOGS, 31):
        log = work / f"searches-{searches}.parquet"
        if not log.exists():
            write_log(log, searches, seed=seed, days=days)
        settings = ["studies=prefetch", f"split.test_fraction={0.2 if days == 5 else 0.3}"]
        rows = rows_after("simulate_prefetch", PREFETCH_METRICS, log, settings)
        gaps = gaps_closed(rows)
        print(f"\n{searches:,} searches in {days} days: the medium backend at R = T/4, and the mean gap")
        for row in sorted(rows, key=lambda row: row["hit_rate"]):
            if row["backend"] == "medium" and row["min_age_share"] in (None, 0.25):
                figures = f"{row['policy']:14}{row['hit_rate']:8.2%}{row['response_ms']:12,.0f} ms"
                counts = f"{row['prefetches']:12,} prefetches{row['wasted_prefetches']:12,} wasted"
                print(
                    figures,
                    counts,
                    f"{gaps[row['policy']]:8.1%}" if row["policy"] in gaps else "",
                    flush=True,
                )
        closed.append(gaps.get("on_hazard", 0))
    return int(min(closed) < LEAST_GAP_CLOSED)


if __name__ == "__main__":
    sys.exit(main())
