"""Private. The engines study's exports."""
