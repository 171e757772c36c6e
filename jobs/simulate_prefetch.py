"""Simulate every prefetching strategy, and compare TTLs."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("simulate_prefetch")
