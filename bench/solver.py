"""The speed and memory of `repad.solve`, beside Newton steps on SciPy's sparse LU.

Run as ``python -m bench.solver``.
"""

import multiprocessing
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

import repad
from bench.peers import best_times
from bench.report import Row, show

Floats = NDArray[np.float64]
Problem = tuple[Floats, list[sparse.csr_array]]

DISCOUNT = 0.9999
TOLERANCE = 1e-10
N_PARTITIONS = 8
SIZES = (10_000, 100_000)
STATUS = Path("/proc/self/status")

_STAY = np.eye(N_PARTITIONS)
MOVES = {
    "no moves": _STAY,
    "moves to the next": 0.9 * _STAY + 0.1 * np.roll(_STAY, 1, axis=1),
    "moves to all": 0.6 * _STAY + 0.4 / N_PARTITIONS,
}


def replacement_problem(n_states: int, moves: Floats, by_partition: bool = False) -> Problem:
    """Rust's model on a long grid. The partition varies fastest, unless `by_partition`."""
    n_levels = n_states // N_PARTITIONS
    levels = np.arange(n_levels)
    state = np.arange(n_states)
    if by_partition:
        state = state.reshape(n_levels, N_PARTITIONS).T.ravel()

    transitions = []
    for origins in (levels, 0 * levels):
        ends = np.minimum(origins[:, None] + np.arange(3), n_levels - 1).ravel()
        steps = (np.tile([0.39, 0.6, 0.01], n_levels), (levels.repeat(3), ends))
        mileage = sparse.csr_array(steps, shape=(n_levels, n_levels))
        joint = sparse.csr_array(sparse.kron(mileage, sparse.csr_array(moves), format="csr"))
        transitions.append(joint[state][:, state])
    level, partition = np.divmod(state, N_PARTITIONS)
    return np.column_stack([-2.0 * level / n_levels, -10.0 + 0.5 * partition]), transitions


def walk_problem(side: int) -> Problem:
    """A slow walk on a square. One action drifts to the east, toward a reward, at a cost."""
    levels, moves = np.arange(side), []
    for chances in ([0.1, 0.8, 0.1], [0.08, 0.8, 0.12]):
        ends = np.clip(levels[:, None] + np.arange(-1, 2), 0, side - 1).ravel()
        moves.append(sparse.csr_array((np.tile(chances, side), (levels.repeat(3), ends))))
    east, north = np.indices((side, side)).reshape(2, -1) / side
    transitions = [sparse.csr_array(sparse.kron(one, moves[0], format="csr")) for one in moves]
    return np.column_stack([east * north, east * north - 1]), transitions


def newton_on_splu(utility: Floats, transitions: list[sparse.csr_array]) -> Floats:
    """The peer. It takes the same steps, and does not pivot, as the matrix needs none."""
    identity = sparse.identity(len(utility), format="csr")
    value = np.zeros(len(utility))
    for _ in range(100):
        choice_values = utility.T + DISCOUNT * np.array([f @ value for f in transitions])
        updated = np.logaddexp(*choice_values)
        if np.abs(updated - value).max() < TOLERANCE:
            return value
        weights = DISCOUNT * np.exp(choice_values - updated)
        keep, replace = (sparse.diags(w) @ f for w, f in zip(weights, transitions, strict=True))
        factors = splu((identity - keep - replace).tocsc(), diag_pivot_thresh=0)
        value += factors.solve(updated - value)
    raise RuntimeError("The peer did not converge.")


def time_row(work: str, problem: Problem, repeats: int, target: float = 1 / 3) -> Row:
    solutions, values = [], []
    ours, theirs = best_times(
        [
            lambda: solutions.append(repad.solve(*problem, DISCOUNT)),
            lambda: values.append(newton_on_splu(*problem)),
        ],
        repeats,
    )
    np.testing.assert_array_less(solutions[0].residual, TOLERANCE)
    np.testing.assert_allclose(solutions[0].value, values[0], atol=TOLERANCE / (1 - DISCOUNT))
    return Row.timed(work, ours, "Newton on splu", theirs, target)


def peak_resident_bytes() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", STATUS.read_text())[0])


def bytes_to_solve(path: Path) -> int:
    problem = joblib.load(path)
    before = peak_resident_bytes()
    repad.solve(*problem, DISCOUNT)
    return peak_resident_bytes() - before


def extra_memory(problem: Problem) -> int:
    """Measured in a new process, since tracemalloc cannot see what the C allocates."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem")
        joblib.dump(problem, path)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(bytes_to_solve, (path,))


def rows() -> Iterator[Row]:
    for n_states, repeats in zip(SIZES, (5, 2), strict=True):
        for name, moves in MOVES.items():
            for order in ("level", "partition"):
                problem = replacement_problem(n_states, moves, order == "partition")
                yield time_row(f"solve, {n_states:,} states by {order}, {name}", problem, repeats)
    for side, repeats in ((100, 3), (300, 1)):
        yield time_row(
            f"solve, a slow walk on {side} x {side} states", walk_problem(side), repeats, 1
        )
    if STATUS.exists():
        small, large = (extra_memory(replacement_problem(n, MOVES["moves to all"])) for n in SIZES)
        work = f"solve, extra memory at {SIZES[1]:,} states, moves to all"
        yield Row.sized(work, large, f"{SIZES[0]:,} states", small, 12)


if __name__ == "__main__":
    show(rows())
