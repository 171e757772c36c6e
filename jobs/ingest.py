"""Read the logs into the events table."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("ingest")
