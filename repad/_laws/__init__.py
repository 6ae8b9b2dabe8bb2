"""Laws of motion: fitted once to the moves of a sample, then applied to a state space."""
