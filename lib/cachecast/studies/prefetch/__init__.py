"""Private. The prefetch study."""
