"""The Monte Carlo studies of Barzegary and Yoganarasimhan, "A Recursive Partitioning Approach for
Dynamic Discrete Choice Models in High-Dimensional Settings". Run ``python -m bench.paper``.
"""
