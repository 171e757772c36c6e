"""Score every search with the trained models."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("score")
