"""A Panel on a Dask DataFrame: a sample in memory, and passes over all rows on the workers.

Nothing is kept on the workers between passes, so a lost one costs only time.
"""
