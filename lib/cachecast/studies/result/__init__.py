"""Private. The result study."""
