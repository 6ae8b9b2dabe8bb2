"""Growing the tree: bin the columns of q, sweep their thresholds, and take the best split.

An ordering puts each row in a bin, and a candidate split sends the bins up to some threshold left.
A numeric column gives one ordering, or two if it has missing values. A categorical one gives
several. So the sweep needs to know of only one kind of split.
"""
