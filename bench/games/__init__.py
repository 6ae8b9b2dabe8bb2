"""Dynamic games."""
