import numpy as np
from numpy.typing import NDArray

def merge_changes(
    cells: NDArray[np.int32],
    origins: NDArray[np.int32],
    destinations: NDArray[np.int32],
    counts: NDArray[np.int32],
    k: int,
    table: NDArray[np.int64],
    joint: bool,
) -> NDArray[np.int64]: ...
