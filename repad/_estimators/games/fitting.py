"""The estimates of a game, with errors that include what was estimated of the players' beliefs."""

import contextlib

import numpy as np

from repad._errors import ConvergenceError
from repad._estimators.covariance import clustered, invert
from repad._estimators.estimate import Estimate
from repad._estimators.games.problem import GameProblem
from repad._estimators.games.search import GameSearch, Round
from repad._estimators.identification import identify
from repad._estimators.options import Options
from repad._estimators.two_steps import first_stage_bias
from repad._estimators.verdict import NOT_A_MAXIMUM, Verdict
from repad._laws.law import Law
from repad._likelihood.moments import centred, gram, typical
from repad._sample.states import Floats
from repad._solver.games.equilibria import newton, settle
from repad._solver.games.tangent import Tangent

_CLOSE = 3.0
_NO_EQUILIBRIUM = 'the game has no equilibrium near the data at these estimates. Try method="epl"'


def estimate_game(
    problem: GameProblem, options: Options, start: Floats | None, is_draw: bool
) -> Estimate:
    payoffs, counts = problem.utility, problem.counts
    params, lower, upper = options.limits(payoffs.parameters, np.zeros(len(payoffs.names)))
    params = params if start is None else np.where(np.isfinite(start), start, params)
    search = GameSearch(problem, (lower, upper), options.max_iterations)
    last, *others = search.run(options.method, params)
    found, board, values = last.found, payoffs.board(last.params), last.values
    verdict, covariance = Verdict.of(last.params, lower, upper), None
    if found.failure is None:
        sizes = typical(payoffs.expected(last.outlook.chances))
        identified = identify(counts, found.point, found.slope, sizes, verdict.free, None)
        verdict.take(identified)
        covariance = _covariance(problem, options, search, last, identified.directions)
        solved = newton(board, values)
        solved = settle(board, last.chances) if solved is None else solved
        if covariance is None or solved is None:
            found = found._replace(failure=NOT_A_MAXIMUM if covariance is None else _NO_EQUILIBRIUM)
        values = values if solved is None else solved
    value, logs = board.policy(values)
    fields = verdict.fields(found, covariance)
    notes = [] if is_draw else problem.contradictions() + _rivals_of(last, others)
    if options.method == "ccp" and found.failure is None and not is_draw:
        with contextlib.suppress(ConvergenceError):
            step = search.efficient_step(last.params, values).params - last.params
            notes += first_stage_bias(payoffs.parameters, fields, step, "epl")
    return Estimate(
        **fields,
        parameters=payoffs.parameters,
        memory=payoffs.memory,
        iterate=last.params,
        log_likelihood=counts.log_likelihood(counts.take(logs)),
        newton_steps=0,
        space=problem.space,
        actions=problem.profiles,
        sample=problem.sample,
        law=Law(None, None, problem.arena.network),
        borrowed_share=0.0,
        unseen_actions=[],
        value=value,
        log_probabilities=logs,
        contradictions=notes,
        players=problem.arena.players,
    )


def _rivals_of(best: Round, others: list[Round]) -> list[str]:
    gap = best.found.point.value - max((x.found.point.value for x in others), default=-np.inf)
    message = (
        f"The likelihood has another maximum, only {gap:.2f} lower, so the errors understate what "
        "the data leave open. Use a bootstrap, or lr_test against fixed values."
    )
    return [message] * bool(gap < _CLOSE)


def _covariance(
    problem: GameProblem, options: Options, search: GameSearch, last: Round, directions: Floats
) -> Floats | None:
    """Each estimator sets a sum of scores to zero. Its errors are a sandwich of that sum."""
    counts, slope = problem.counts, last.found.slope
    chances = np.exp(last.found.point.log_probabilities)
    scores, expected = slope.scores, counts.totals * chances
    if (bread := invert(slope.information, directions)) is None:
        return None
    if options.method == "npl":  # the beliefs move with the parameters
        slopes = centred(
            counts.take(search.equilibrium_slopes(last.params, last.values)[0]), chances
        )
        cross = np.einsum("sa,sak,sal->kl", expected, scores, slopes, optimize=True)
        bread = directions @ np.linalg.solve(directions.T @ cross @ directions, directions.T)
    elif options.method == "ccp":  # each row moves the beliefs, and through them all other scores
        weights = np.zeros(last.design.shape)
        weights.reshape(-1, *scores.shape[1:])[counts.seen] = expected[..., None] * scores
        tangent = Tangent(problem.utility.board(last.params), last.values, last.outlook)
        pairs = zip(search.first_stages, tangent.through_beliefs(weights), strict=True)
        pull = np.concatenate([stage.influence(own[None]) for stage, own in pairs])
        scores = centred(scores - counts.take(pull), chances)

    coded, n_players = problem.coded, len(problem.cells)
    if options.cov == "cluster" or coded.weight is not None:
        weight = None if coded.weight is None else np.tile(coded.weight, n_players)
        places, group = counts.places(problem.cells.ravel()), np.tile(coded.group, n_players)
        return clustered(bread.T, scores, places, group, weight)
    if options.cov == "bhhh" and options.method == "epl":
        return invert(gram(scores, counts.rows), directions)
    return bread @ gram(scores, counts.rows if options.cov == "bhhh" else expected) @ bread.T
