"""Private. Caches of posting lists, whose capacity is in bytes."""
