"""Model the response time of every result cache that was replayed."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("response_time")
