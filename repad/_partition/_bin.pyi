import numpy as np
from numpy.typing import NDArray

def few_values(
    values: NDArray[np.float64], rows: NDArray[np.intp], most: int
) -> tuple[NDArray[np.uint8], int] | None: ...
def search(
    values: NDArray[np.float64], rows: NDArray[np.intp], edges: NDArray[np.float64]
) -> NDArray[np.uint8]: ...
def interleave(columns: list[NDArray[np.uint8]]) -> NDArray[np.uint8]: ...
