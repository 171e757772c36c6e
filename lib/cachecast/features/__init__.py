"""The features that were known when each search arrived, and the labels that models learn."""
