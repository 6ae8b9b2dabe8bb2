import numpy as np
from numpy.typing import NDArray

def pair_codes(first: NDArray[np.int32], second: NDArray[np.int32]) -> NDArray[np.int32] | None: ...
