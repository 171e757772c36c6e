"""Private. Typed settings."""
