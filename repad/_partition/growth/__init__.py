"""Growing the tree: bin the columns of q, sweep their thresholds, and take the best split."""
