"""Benchmarks: speed against peers, and statistical experiments."""
