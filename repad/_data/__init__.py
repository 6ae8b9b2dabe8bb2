"""From a table to a Panel."""
