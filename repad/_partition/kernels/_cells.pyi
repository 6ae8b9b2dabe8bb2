import numpy as np
from numpy.typing import NDArray

def n_log_n_table(largest: int, scale: float) -> NDArray[np.int64]: ...
def assign(
    leaf_of: NDArray[np.int32], rows: NDArray[np.int32], right: NDArray[np.uint8], left: int
) -> None: ...

class Cells:
    totals: NDArray[np.int64]
    def __init__(
        self,
        rows: NDArray[np.int32],
        strata: NDArray[np.int32],
        cells: NDArray[np.int32],
        table: NDArray[np.int64],
        n_nodes: int,
        shift: int,
        joint: bool,
        swept: bool,
    ) -> None: ...
    def rows_of(self, node: int) -> NDArray[np.int32]: ...
    def split(self, parent: int, left: int, right: int, leaf_of: NDArray[np.int32]) -> None: ...
