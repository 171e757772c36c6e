"""The prefetch study's sections of the report."""
