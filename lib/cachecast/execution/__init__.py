"""The few functions that let a stage run on Spark or in this process."""
