"""Three sequences of pseudo-likelihoods, each a logit in the parameters.

CCP takes one step from the first-stage probabilities. NPL (Aguirregabiria and Mira, 2007) repeats
it, with the best responses as the next beliefs. EPL (Dearing and Blevins, 2025) replaces the best
response by a Newton step toward the equilibrium, and ends at the maximum likelihood estimate.
"""

from typing import NamedTuple

import numpy as np

from repad._errors import ConvergenceError
from repad._estimators.games.problem import GameProblem
from repad._likelihood.newton import Maximum, maximize
from repad._likelihood.objectives import Logit
from repad._likelihood.smoothing import FirstStage, without_ruled_out
from repad._sample.states import Floats
from repad._solver.games.board import Outlook
from repad._solver.games.tangent import Tangent

_SETTLED, _SAME = 1e-8, 2e-3
"""In probability."""
_WARMING_ROUNDS = 10


class Round(NamedTuple):
    """The maximum for the choice values `design @ params + offset`."""

    found: Maximum
    design: Floats
    values: Floats
    outlook: Outlook

    @property
    def params(self) -> Floats:
        return self.found.point.params

    @property
    def chances(self) -> Floats:
        return self.outlook.board.chances(self.values)

    def failed(self, why: str, rounds: int) -> "Round":
        return self._replace(found=self.found._replace(failure=why, iterations=rounds))


class GameSearch:
    def __init__(
        self, problem: GameProblem, bounds: tuple[Floats, Floats], max_iterations: int
    ) -> None:
        self._payoffs, self._counts = problem.utility, problem.counts
        self._bounds, self._max_iterations = bounds, max_iterations
        counts = problem.counts.spread(problem.counts.rows)
        self.first_stages = [
            FirstStage(counts[i : i + 1], self._payoffs.available[i : i + 1], problem.space)
            for i in range(len(counts))
        ]

    def run(self, method: str, start: Floats) -> list[Round]:
        """The distinct maxima that were found, the highest first, or one failure."""
        beliefs = np.concatenate([stage.probabilities for stage in self.first_stages])
        design = self._payoffs.design
        beliefs = without_ruled_out(beliefs, self._counts, self._payoffs.available, design)
        start = np.clip(start, *self._bounds)
        first = near = self.best_response(beliefs, start)
        if method == "ccp" or first.found.failure:
            return [first]
        if method == "npl":
            return [self._npl(first)]
        # A game's likelihood can have several maxima, above all where competition is strong.
        for _ in range(_WARMING_ROUNDS):
            if np.abs(near.chances - near.outlook.chances).max() > _SAME:
                near = self.best_response((near.chances + near.outlook.chances) / 2, near.params)
        starts = [(one.params, one.values) for one in (first, near)]
        if (start != np.clip(0, *self._bounds)).any():
            starts.append((start, near.values + near.design @ (start - near.params)))
        ends: list[Round] = []
        for params, values in starts:
            ends += filter(None, [self._epl(first, params, values, ends)])
        found = [one for one in ends if not one.found.failure]
        return sorted(found, key=lambda one: -one.found.point.value) or ends[:1]

    def best_response(self, beliefs: Floats, params: Floats) -> Round:
        outlook = Outlook(self._payoffs.board(params), beliefs)
        design = outlook.with_future(self._payoffs.expected(beliefs))
        return self._maximum(design, outlook.shocks(), params, outlook)

    def equilibrium_slopes(
        self, params: Floats, values: Floats, tolerance: float = 1e-8
    ) -> tuple[Floats, Floats, Outlook]:
        """The design and the offset of a Newton step toward the equilibrium."""
        tangent = Tangent(self._payoffs.board(params), values)
        terms = self._payoffs.expected(tangent.outlook.chances)
        solved = tangent.solve(np.concatenate([terms, tangent.gap[..., None]], axis=-1), tolerance)
        design = solved[..., :-1]
        return design, values + solved[..., -1] - design @ params, tangent.outlook

    def efficient_step(self, params: Floats, values: Floats, tolerance: float = 1e-4) -> Round:
        """One round of EPL."""
        design, offset, outlook = self.equilibrium_slopes(params, values, tolerance)
        return self._maximum(design, offset, params, outlook)

    def _npl(self, last: Round) -> Round:
        for rounds in range(1, self._max_iterations + 1):
            if last.found.failure or np.abs(last.chances - last.outlook.chances).max() < _SETTLED:
                return last._replace(found=last.found._replace(iterations=rounds))
            last = self.best_response(last.chances, last.params)
        why = (
            f"the choice probabilities still changed after {rounds} rounds of NPL, as they do "
            'where best responses move away from the equilibrium. method="epl" does not need them '
            "to settle"
        )
        return last.failed(why, rounds)

    def _epl(self, last: Round, params: Floats, values: Floats, ends: list[Round]) -> Round | None:
        """None as soon as it comes near one of the `ends`."""
        previous, weight, known = np.inf, 1.0, [x.chances for x in ends if not x.found.failure]
        for rounds in range(1, self._max_iterations + 1):
            try:
                tolerance = np.clip(previous / 30, _SETTLED / 3, 1e-3)
                last = self.efficient_step(params, values, tolerance)
            except ConvergenceError:
                return last.failed("the equilibrium condition became singular", rounds)
            change = np.abs(last.chances - last.outlook.chances).max()
            if any(np.abs(last.chances - one).max() < _SAME for one in known):
                return None
            if last.found.failure or (change < 10 * _SETTLED and tolerance < 1e-6):
                return last._replace(found=last.found._replace(iterations=rounds))
            # Far from the maximum a whole step can overshoot, and swing back and forth.
            weight = max(weight / 2, 1 / 8) if change > previous else min(1.0, weight * 1.3)
            params, previous = params + weight * (last.params - params), change
            values = values + weight * (last.values - values)
        return last.failed(f"the choice probabilities still changed after {rounds} rounds", rounds)

    def _maximum(self, design: Floats, offset: Floats, params: Floats, outlook: Outlook) -> Round:
        counts = self._counts
        logit = Logit(counts, counts.take(design), counts.take(offset + outlook.board.barred))
        found = maximize(logit, params, self._bounds)
        return Round(found, design, design @ found.point.params + offset, outlook)
