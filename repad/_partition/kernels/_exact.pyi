import numpy as np
from numpy.typing import NDArray

class RowCells:
    def __init__(
        self,
        leaf_of: NDArray[np.int32],
        state: NDArray[np.int32],
        decision: NDArray[np.int32],
        origins: NDArray[np.int32],
        departure: NDArray[np.int32],
        arrival: NDArray[np.int32],
        move: NDArray[np.int32],
        table: NDArray[np.int64],
        joint: bool,
    ) -> None: ...

def sweep(
    cells: RowCells,
    order: NDArray[np.int32],
    bins: NDArray[np.uint32],
    weight: float,
    min_rows: int,
) -> tuple[tuple[float, int, int, int, int, int] | None, tuple[int, int]]: ...
