"""Replay your engine's caches and choose their settings."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("engine")
