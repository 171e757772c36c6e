"""Private. The projections study's sections of the report."""
