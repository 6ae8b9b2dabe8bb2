"""The sample: the states of a model, and a labelled panel reduced to counts on them."""
