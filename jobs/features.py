"""Compute the features and labels of every search."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("features")
