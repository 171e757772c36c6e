"""Whole commands, as ratios to a script written by hand and to an earlier commit, in the same run.

    python -m benchmarks.speed --work DIR [--by-hand SCRIPT] [--aol FILE] [--commit C] [--only PART ...]

Exits with 1 if a ratio misses its target.
"""

import argparse
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.timing import ROOT, Cost, library_of, measure, synthetic_log

SEVEN = ("--studies", "result", "--set", "result_cache.policies=[lru,fifo,sieve,arc,s3fifo,wtinylfu,belady]")
SEARCHES = 3_600_000
ROUNDS = 6


class Result(NamedTuple):
    name: str
    ours: Cost
    theirs: Cost
    target: float | None


@dataclass(frozen=True)
class Bench:
    work: Path
    commit: str
    script: Path | None
    aol: Path | None

    def by_hand(self) -> Iterator[Result]:
        """Take the median of several rounds, after one that compiles the kernels.

        On a virtual machine, a process is faster if the one before it has just freed as much memory as it
        needs. So the two commits take turns to go first.
        """
        if self.script is None:
            sys.exit("Give --by-hand, or leave that part out with --only.")
        logs = {"AOL sample": (self.aol, 1.5), "3.6M": (synthetic_log(self.work, SEARCHES), 1.0)}
        for name, (log, target) in ((name, each) for name, each in logs.items() if each[0]):
            ours, theirs, by_hand = list[Cost](), list[Cost](), list[Cost]()
            commits = [(ours, self._ours), (theirs, self._theirs)]
            for _ in range(1 + ROUNDS):
                for costs, run in commits:
                    costs.append(run("run", "--logs", log, *SEVEN)["all"])
                commits.reverse()
                started = time.monotonic()
                subprocess.run(
                    [sys.executable, self.script, str(log), "query", "timestamp"],
                    check=True,
                    capture_output=True,
                )
                by_hand.append(Cost(time.monotonic() - started, 0))
            yield Result(f"result, {name}", _typical(ours[1:]), _typical(theirs[1:]), 1.0)
            yield Result("  against the script", _typical(ours[1:]), _typical(by_hand[1:]), target)

    def demo(self) -> Iterator[Result]:
        shutil.rmtree(self.work / "kernels", ignore_errors=True)
        for name in ("demo, compiling", "demo"):
            yield Result(name, self._ours("demo")["all"], self._theirs("demo")["all"], None)

    def studies(self) -> Iterator[Result]:
        """Run every study. Then run again with one setting changed, as a share of the first run."""
        command = ("run", "--logs", synthetic_log(self.work, SEARCHES))
        ours, theirs = self._ours(*command), self._theirs(*command)
        yield from (Result(f"  {name}", ours[name], theirs[name], None) for name in ours if name != "all")
        yield Result("every study, 3.6M", ours["all"], theirs["all"], 1.2)
        for setting in ("report.min_count=5", "engine.memory=1GB"):
            yield Result(
                setting, self._ours(*command, "--set", setting, fresh=False)["all"], ours["all"], None
            )

    def _ours(self, *arguments: object, fresh: bool = True) -> dict[str, Cost]:
        return measure(arguments, self.work / "ours", self._using(ROOT / "lib"), fresh=fresh)

    def _theirs(self, *arguments: object) -> dict[str, Cost]:
        return measure(
            arguments, self.work / "theirs", self._using(library_of(self.commit, self.work / self.commit))
        )

    def _using(self, library: Path) -> dict[str, object]:
        return {"PYTHONPATH": library, "NUMBA_CACHE_DIR": self.work / "kernels"}


def _typical(rounds: list[Cost]) -> Cost:
    return Cost(median(each.seconds for each in rounds), max(each.gib for each in rounds))


def main() -> int:
    parts = ("demo", "by_hand", "studies")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, required=True, help="Keeps the logs and the compiled kernels.")
    parser.add_argument(
        "--by-hand", type=Path, help="Takes a Parquet log, its query column and its time column."
    )
    parser.add_argument("--aol", type=Path, help="aol-sample.parquet; see docs/figures.md.")
    parser.add_argument("--commit", default="08c0ab3")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given, missed = parser.parse_args(), False
    bench = Bench(given.work.resolve(), given.commit, given.by_hand, given.aol)
    for name, ours, theirs, target in (result for part in given.only for result in getattr(bench, part)()):
        ratio = ours.seconds / theirs.seconds
        missed |= target is not None and ratio > target
        costs = "".join(f"{cost.seconds:9.1f} s{cost.gib:6.1f} GiB" for cost in (ours, theirs))
        print(f"{name:24}{costs}{ratio:7.2f}" + (f"  (target {target:.2f})" if target else ""), flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
