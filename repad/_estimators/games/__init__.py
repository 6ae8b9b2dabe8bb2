"""The estimators of a game."""
