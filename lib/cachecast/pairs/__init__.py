"""Private. Pairs of terms: how often they follow each other, and how many documents they share."""
