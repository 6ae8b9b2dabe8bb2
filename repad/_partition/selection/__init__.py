"""Choosing among partitions: the two held-out scores, and one fold of cross-validation."""
