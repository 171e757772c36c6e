"""Private. The prefetch study's exports."""
