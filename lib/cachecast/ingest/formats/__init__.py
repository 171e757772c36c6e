"""Private. A file for each format of log. `registry` lists them. Nothing here uses Spark."""
