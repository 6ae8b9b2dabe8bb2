"""Uncertainty that includes the partition: the bootstrap, stability and cross-fitting."""
