"""Find the length of each query term's posting list."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("index")
