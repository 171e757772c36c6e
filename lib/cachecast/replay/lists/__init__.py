"""Private. Replay list caches, projection caches and the levels together, on slices of time."""
