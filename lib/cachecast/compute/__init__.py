"""Private. Spread functions over Arrow tables across the threads of this process, or across Spark's tasks."""
