"""Split the searches into phases, and count their distinct queries."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("trace")
