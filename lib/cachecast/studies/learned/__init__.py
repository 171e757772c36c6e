"""Private. The learned study."""
