"""Compact and vacuum the tables of an output folder."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("upkeep")
