"""Tune and replay the topic caches, their controls and the admission rules."""

from cachecast import run_stage

if __name__ == "__main__":
    run_stage("replay_topics")
