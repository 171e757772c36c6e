"""Print, as a JSON list, those of --logs that hold a file. It writes nothing."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("find_logs")
