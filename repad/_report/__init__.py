"""An Estimate as tables to read, and as plain data to save."""
