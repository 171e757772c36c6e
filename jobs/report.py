"""Write report.html, summary.json and the run's row in the runs table."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("report")
