"""Private. The lists study's sections of the report."""
