import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int32]

_C_API: object

class Solver:
    def __init__(
        self,
        matrices: list[tuple[_Indices, _Indices, _Floats] | None],
        n_states: int,
        discount: float,
        horizon: int,
    ) -> None: ...
    def solve(
        self, utility: _Floats, start: _Floats | None
    ) -> tuple[_Floats, _Floats, _Floats, float, int]: ...
    def continuation(self, probabilities: _Floats, flow: _Floats) -> _Floats: ...
    def adjoint(self, probabilities: _Floats, weights: _Floats) -> _Floats: ...
