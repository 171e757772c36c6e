"""The Spark session, the output folder and its Delta tables."""
