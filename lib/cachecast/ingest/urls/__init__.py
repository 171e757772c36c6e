"""This private package finds the searches in the URLs of web requests."""
