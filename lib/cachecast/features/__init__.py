"""Private. What was known about each search when it arrived, and the labels that models learn."""
