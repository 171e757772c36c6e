"""Tune and replay the projection caches, and the three levels together."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("projection_caches")
