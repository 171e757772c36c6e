"""Private. The lists study."""
