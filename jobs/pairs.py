"""Mine the pairs of terms that follow each other in history."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("pairs")
