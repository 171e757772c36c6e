"""Private. The engines study."""
