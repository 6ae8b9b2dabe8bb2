"""What a user states about a model, and the dynamic program that this makes on a sample."""
