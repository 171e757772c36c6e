"""Private. Result caches, one policy to a file."""
