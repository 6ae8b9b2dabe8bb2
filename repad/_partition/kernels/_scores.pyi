import numpy as np
from numpy.typing import NDArray

def feature_sums(
    codes: NDArray[np.uint8],
    tables: NDArray[np.float32],
    cell: NDArray[np.int32],
    cluster: NDArray[np.int32],
    residual: NDArray[np.float64],
    variance: NDArray[np.float64],
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float64]]: ...
