"""Private. What every replay is built from: traces, the policy shape, heaps and queues, tuning, tasks."""
