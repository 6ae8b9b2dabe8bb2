"""The objective that growth and merging maximise.

Equation numbers, here and in the rest of the stage, are those of Barzegary and Yoganarasimhan,
"A Recursive Partitioning Approach for Dynamic Discrete Choice Models in High-Dimensional Settings".

A row has a state x, a partition pi and a choice d, and a prime marks the next period. H(...) is
the sum of n log n over the counts n of the cells named, so that the sum over rows of
log(N(a, b) / N(a)) is H(a, b) - H(a). Then

    F      = F_dc + lambda * F_tr                                                   (8)
    F_dc   = H(x, pi, d) - H(x, pi)                              over rows          (9)
    F_tr   = H(x, pi, d, x', pi') - H(x, pi, d) - H(x', pi')     over transitions   (10)
    lambda = lambda_rel * F_dc(root) / F_tr(root)                                   (11)

Under a finite horizon the time joins x, which gives (14) and (15). In a game the rivals' choices
join d in F_tr. A split's lift is its gain in F over |F| before it.

That is the joint criterion. The predictive one, which is not in the paper, drops H(x', pi'), takes
lambda = lambda_rel, and compares two partitions with pi' held at the coarser one.
"""

import math

import numpy as np
from numpy.typing import NDArray

from repad._partition.kernels._cells import n_log_n_table


def fixed_point_table(largest: int, n_rows: int) -> tuple[NDArray[np.int64], float]:
    """n log n in integers up to the largest count, and the scale that it is multiplied by.

    Integer sums do not depend on their order, so neither does the tree on the number of threads.
    """
    # Sums over all rows must fit in 63 bits. The cap keeps small gains exact as doubles too.
    bits = math.ceil(math.log2(n_rows * math.log(largest + 1) + 1))
    scale = 2.0 ** min(42, 60 - bits)
    return n_log_n_table(largest, scale), scale


def transition_weight(lambda_rel: float, decision_root: float, transition_root: float) -> float:
    """The lambda of equation (11). Where a root term is zero, their ratio is taken as one."""
    if decision_root == 0 or transition_root == 0:
        return lambda_rel
    return lambda_rel * (decision_root / transition_root)
