"""From a model and a labelled panel to an Estimate, whichever estimator that takes."""

from repad._checks import check_option, shortlist
from repad._data.panel import Panel
from repad._estimators.estimate import Estimate
from repad._estimators.games.fitting import estimate_game
from repad._estimators.games.problem import GameProblem
from repad._estimators.options import Options
from repad._estimators.problem import Precedent, Problem
from repad._estimators.single import estimate_single
from repad._estimators.types.fitting import estimate_types
from repad._model.games.specification import GameSpecification
from repad._model.specification import Specification
from repad._sample.states import Floats, Indices

AnyModel = Specification | GameSpecification


def check_request(model: AnyModel, panel: Panel, options: Options) -> None:
    """Refuse what does not go together, before any work is done."""
    check_option("method", options.method, model._METHODS)
    if isinstance(model, GameSpecification):
        return _check_game(model, panel, options)
    if panel._roles.players:
        raise ValueError(
            "This Panel has a list of choice columns, which is for a repad.Game. For a Model, give "
            "choice as one name."
        )
    has_types = (model.types or 1) > 1
    if options.method != "nfxp" and (has_types or options.estimate_discount):
        what = "Hidden types need" if has_types else "estimate_discount needs"
        raise ValueError(f'{what} the full likelihood. Use method="nfxp".')
    if has_types and panel._roles.rivals:
        raise ValueError(
            "With hidden types, the state would not tell a firm what its rivals do. Leave out "
            "types, or the Panel's rivals."
        )


def _check_game(game: GameSpecification, panel: Panel, options: Options) -> None:
    if {*panel._roles.players} != {*game.players}:
        raise ValueError(
            f"The game's players are {shortlist(game.players)}, but the Panel's choice is "
            f"{panel._roles.choice!r}. Give it a row a market and period, and "
            f"choice={game.players}."
        )
    if panel._coded.points:
        raise ValueError("A Game takes no bins. Round each continuous x to a few values.")
    if options.estimate_discount:
        raise ValueError("A Game takes its discount as given. Fit several, and compare them.")


def pose(
    model: AnyModel,
    panel: Panel,
    labels: Indices,
    n_partitions: int,
    options: Options,
    precedent: Precedent | None = None,
) -> Problem | GameProblem:
    """`labels` are in the panel's sorted order, and below `n_partitions`."""
    if isinstance(model, GameSpecification):
        return GameProblem(model, panel, labels, n_partitions, precedent)
    return Problem.of(model, panel, labels, n_partitions, precedent, options.estimate_discount)


def estimate(
    problem: Problem | GameProblem,
    options: Options,
    start: Floats | None = None,
    is_draw: bool = False,
    keeps_types: bool = False,
) -> Estimate:
    """Maximise the likelihood, in silence. Where `start` is not NaN, it overrides the options'.

    The laws of a draw are not checked against its data again.
    """
    if isinstance(problem, GameProblem):
        return estimate_game(problem, options, start, is_draw)
    if problem.n_types > 1:
        return estimate_types(problem, options, start, is_draw, keeps_types)
    return estimate_single(problem, options, start, is_draw)
