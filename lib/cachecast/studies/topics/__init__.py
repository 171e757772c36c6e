"""Private. The topics study."""
