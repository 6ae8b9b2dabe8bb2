"""Tests of a fit against its own panel, clustered by agent or market."""
