"""Private. The projections study."""
