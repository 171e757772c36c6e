"""The topics study's sections of the report."""
