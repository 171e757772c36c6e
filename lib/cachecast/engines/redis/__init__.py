"""Redis, as a cache of result pages in front of any engine."""
