"""Variables whose levels have too few rows each."""

from collections.abc import Hashable

import numpy as np

from repad._partition.cv import RePaDCV
from repad._partition.growth.many_levels import many_levelled, unexplained
from repad._partition.partition import Partition
from repad._partition.refinement import Refiner
from repad._results.auto.stages import SETTLED, Stage, Stages, change_between

_OVERFIT_Z = 2.5
_COARSE_SIZES = 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64


def without_overfit(
    stages: Stages, estimator: RePaDCV, stage: Stage, path: list[dict[str, float]]
) -> tuple[Stage, str]:
    """A stage that does not follow the chance in levels with few rows, and a warning if needed.

    An agent's own choices move its level's effect, and so its label. That biases the estimates as
    fixed effects do in a short panel, and against the bias of a coarse partition. The two cancel
    at the size that explains as much of the levels' means as the levels truly differ.
    """
    coded = stages.panel._coded
    if not (many := many_levelled(coded, stage.partition.variables)) or not stages.can_refine(
        stage
    ):
        return stage, ""
    whole = stages.fit(Partition._from_tree([], {0: 0}), None)
    before = stages.residuals(whole)

    def excess(one: Stage) -> tuple[float, Hashable]:
        pairs = list(zip(before, stages.residuals(one), strict=True))
        found = ((-unexplained(many[x], coded.group, *pair), x) for x in many for pair in pairs)
        return max(found, key=lambda own: own[0])

    z, variable = excess(stage)
    if z < _OVERFIT_Z:
        return stage, ""
    warning = (
        f"{variable!r} has too few rows a level to tell its effect from chance, which can bias the "
        "estimates by more than their errors show, in a bootstrap too. Group its levels, or "
        "replace it by what describes them."
    )
    derived = estimator._derived_of(stages.signals)
    covered = {x for one in derived.learned.values() for x in one.formula.variables}
    if estimator.best_params_["pairs"] or not covered.issuperset(stage.partition.variables):
        return stage, warning
    refiner, tried = Refiner(coded, whole.partition, derived), [(np.inf, whole)]
    for size in (k for k in _COARSE_SIZES if k < stage.partition.n_partitions):
        if (finer := stages.refined(refiner.to(size), tried[-1][1])) is not None:
            tried.append((own := excess(finer)[0], finer))
            if own >= 0:
                break
    best = min([*tried, (z, stage)], key=lambda one: abs(one[0]))[1]
    if best is stage:
        return stage, warning
    if (change := change_between(stage.estimate, best.estimate, stages.model)) < 2 * SETTLED:
        return stage, ""
    path.append(stages.row(best, change))
    estimator.best_params_ |= {"max_partitions": 1, "merge_to": None, "indices": True}
    return best, f"{warning} The partition was kept coarse, to offset that."
