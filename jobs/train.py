"""Train the models of the learned result caches."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("train")
