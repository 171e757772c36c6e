"""Count or estimate the documents that each pair of query terms shares."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("intersections")
