"""Log-likelihoods of choices, and the method that climbs them."""
