"""A finite mixture of hidden, permanent types."""
