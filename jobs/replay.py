"""Tune and replay the result caches that need no model."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("replay")
