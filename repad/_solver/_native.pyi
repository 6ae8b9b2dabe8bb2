import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int32]
_Matrix = tuple[_Indices, _Indices, _Floats]

_C_API: object

class Solver:
    @staticmethod
    def sparse(
        matrices: list[_Matrix | None], n_states: int, discount: float, horizon: int
    ) -> Solver: ...
    @staticmethod
    def factored(
        factors: list[tuple[int, _Matrix, int, int]],
        n_factors: int,
        n_states: _Indices,
        n_actions: int,
        discount: float,
        horizon: int,
        n_periods: int,
    ) -> Solver: ...
    def expectation(self, value: _Floats) -> _Floats: ...
    def solve(
        self, utility: _Floats, start: _Floats | None
    ) -> tuple[_Floats, _Floats, _Floats, float, int]: ...
    def continuation(self, probabilities: _Floats, flow: _Floats) -> _Floats: ...
    def adjoint(self, probabilities: _Floats, weights: _Floats) -> _Floats: ...
