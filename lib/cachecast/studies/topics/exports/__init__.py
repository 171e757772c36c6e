"""Private. The topics study's exports."""
