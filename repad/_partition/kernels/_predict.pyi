import numpy as np
from numpy.typing import NDArray

def score_groups(
    given: NDArray[np.int32],
    features: NDArray[np.int32],
    pooled: NDArray[np.float64],
    train: tuple[NDArray[np.int32], NDArray[np.int32]],
    held: tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]],
    groups: NDArray[np.uint8],
    n_batches: int,
) -> NDArray[np.float64]: ...
