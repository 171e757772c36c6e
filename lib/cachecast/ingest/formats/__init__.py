"""This private package has the log formats, which `registry` lists. Nothing here uses Spark."""
