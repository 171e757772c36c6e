"""Private. Partition traces, run caches in Spark tasks, and add up their counters."""
