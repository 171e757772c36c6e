"""Private. The learned study's exports."""
