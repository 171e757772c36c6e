"""Find the fastest division of memory between a result cache and a list cache."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("memory_split")
