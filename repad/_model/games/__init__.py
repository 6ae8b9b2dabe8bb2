"""A game of several players, who choose at the same time."""
