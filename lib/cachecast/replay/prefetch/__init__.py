"""Private. The stages of the prefetching study."""
