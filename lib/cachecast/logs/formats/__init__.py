"""Private. The layouts that logs come in. Nothing here uses Spark."""
