"""What follows a fit: the Result, predictions, counterfactuals and resampling."""
