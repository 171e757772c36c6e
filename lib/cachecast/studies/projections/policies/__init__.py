"""Private. Disk caches of projected posting lists (Long and Suel, 2005)."""
