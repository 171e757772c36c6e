"""Give each query of history its topic."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("topics")
