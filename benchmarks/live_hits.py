"""The live cache's hits against the replay's, for each policy and capacity of finished runs.

    python -m benchmarks.live_hits OUT [OUT ...]

It exits with 1 if a policy with no model differs at all, or another by more than 0.3 point.
"""

import sys
import tempfile

from benchmarks.live_runs import measured_bundle, searches_of_test_phase, servable
from cachecast.export.finished_run import FinishedRun
from cachecast.report.model import grouped
from cachecast_live import Cache


def main(outs: list[str]) -> bool:
    is_kept = True
    for run in map(FinishedRun.open, outs):
        searches = searches_of_test_phase(run)
        print(run.describe())
        for policy, rows in grouped(servable(run), lambda row: row["policy"]).items():
            points = []
            for row in rows:
                with tempfile.TemporaryDirectory() as folder:
                    cache = Cache.load(measured_bundle(run, row, folder))
                cache.warm(str)
                for each in searches:
                    cache.get(
                        each["typed_query"],
                        str,
                        page=each["page"],
                        key_fields=each["key_fields"],
                        at=each["ts"],
                    )
                points.append(100 * (cache.stats()["hits"] - row["hits"]) / len(searches))
            print(f"  {policy:<12}", *(f"{point:+.3f}" for point in points), flush=True)
            is_kept &= max(map(abs, points)) <= (0.3 if rows[0]["kind"] == "learned" else 0)
    return is_kept


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]) if sys.argv[1:] else __doc__)
