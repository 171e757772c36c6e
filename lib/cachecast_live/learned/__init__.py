"""The features, models and queues of the policies that score each search."""
