"""Private. The result study's exports."""
