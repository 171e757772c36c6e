"""Measure what TTLs, commits and query normalisation do to a result cache."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("engine")
