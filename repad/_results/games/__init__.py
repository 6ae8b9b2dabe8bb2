"""A fitted or a solved game in use."""
