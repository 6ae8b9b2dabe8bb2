"""An Estimate as tables to read."""
