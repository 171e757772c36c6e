"""Train the next-arrival models, and write the trace that prefetching is simulated on."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("predict_arrivals")
