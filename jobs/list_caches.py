"""Tune and replay the caches of posting lists."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("list_caches")
