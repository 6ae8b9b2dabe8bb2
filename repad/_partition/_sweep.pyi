from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repad._partition._cells import Cells

class Block:
    codes: NDArray[Any]
    def __init__(self, codes: NDArray[Any], n_bins: Sequence[int], n_nodes: int) -> None: ...
    def open(self, leaf: int, parent: int, rows: NDArray[np.int32], min_rows: int) -> None: ...
    def close(self, leaf: int) -> None: ...
    def add(self, cells: Cells, term: int) -> None: ...
    def best(self, weight: float) -> tuple[float, int, int, int, int, int] | None: ...
    def choice_gains(self, leaf: int) -> NDArray[np.int64]: ...
    def divide(
        self,
        rows: NDArray[np.int32],
        lane: int,
        last_left: int,
        left: int,
        leaf_of: NDArray[np.int32],
    ) -> None: ...
