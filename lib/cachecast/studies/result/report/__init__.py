"""The result study's sections of the report."""
