"""The Web Appendix's comparisons: flexible choice probabilities, k-means and PCA.

The paper gives no settings for its comparators. These are scikit-learn's defaults, apart from the
network, whose epoch is chosen on held-out rows, and the tree, whose size is cross-validated.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import xlogy
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score, log_loss, normalized_mutual_info_score
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeClassifier

import repad
from bench.paper.experiment import Cell, Experiment, estimate, seed
from bench.paper.main_studies import CASES
from bench.paper.tables import beside, markdown, select
from repad.datasets import Simulation

_EPOCHS = 30
_CLIP = 1e-6
"""A tree's pure leaf predicts 0 or 1, whose cross-entropy would be infinite."""


def _logit() -> Any:
    interactions = PolynomialFeatures(interaction_only=True, include_bias=False)
    return make_pipeline(StandardScaler(), interactions, LogisticRegression(max_iter=1000))


class _Network:
    """Two hidden layers, kept from the epoch with the least loss on a tenth of the rows.

    scikit-learn's own early stopping goes by accuracy, which says little about probabilities.
    """

    def fit(self, features: NDArray[np.float64], choices: pd.Series) -> Any:
        scaler = StandardScaler().fit(features)
        train, held, train_choices, held_choices = train_test_split(
            scaler.transform(features), choices.to_numpy(), test_size=0.1, random_state=0
        )
        rng = np.random.RandomState(0)  # an integer would give each epoch the same shuffle
        network = MLPClassifier(
            (32, 32), batch_size=1000, learning_rate_init=0.01, random_state=rng
        )
        epochs = (
            copy.deepcopy(network.partial_fit(train, train_choices, classes=[0, 1]))
            for _ in range(_EPOCHS)
        )
        best = min(epochs, key=lambda one: log_loss(held_choices, one.predict_proba(held)))
        return make_pipeline(scaler, best)


def _choice_tree(**options: Any) -> DecisionTreeClassifier:
    return DecisionTreeClassifier(criterion="log_loss", random_state=0, **options)


def _tuned_tree() -> Any:
    sizes = {"max_leaf_nodes": [8, 16, 32, 64]}
    return GridSearchCV(_choice_tree(), sizes, scoring="neg_brier_score", cv=3)


def cross_entropy(truth: NDArray[np.float64], predicted: NDArray[np.float64]) -> float:
    return -float(np.mean(xlogy(truth, predicted) + xlogy(1 - truth, 1 - predicted)))


def choice_probabilities(case: int, n_agents: int) -> list[Cell]:
    training = repad.datasets.bus(case, n_agents=n_agents, random_state=seed("training", case))
    fresh = training.redraw(seed("fresh", case))
    tree = repad.RePaD(4).fit(training.panel)

    def features(simulation: Simulation, inputs: str) -> NDArray[np.float64]:
        data = simulation.data
        others = data[simulation.panel.q] if inputs == "q" else np.eye(4)[tree.predict(data)]
        return np.column_stack([data["mileage"], others]).astype(float)

    truth, cells = fresh.choice_probabilities[1].to_numpy(), []
    for name, make, inputs in (
        ("logit", _logit, "q"),
        ("network", _Network, "q"),
        ("tree", _tuned_tree, "q"),
        ("logit", _logit, "partition"),
        ("network", _Network, "partition"),
    ):
        classifier = make().fit(features(training, inputs), training.data["replace"])
        predicted = classifier.predict_proba(features(fresh, inputs))[:, 1].clip(_CLIP, 1 - _CLIP)
        cells += [
            Cell("cross-entropy", case, f"{name} on {inputs}", cross_entropy(truth, predicted)),
            Cell("squared error", case, f"{name} on {inputs}", np.mean((truth - predicted) ** 2)),
        ]
    return [*cells, Cell("cross-entropy", case, "the truth", cross_entropy(truth, truth))]


def _probability_runs(quick: bool) -> list[Callable[[], list[Cell]]]:
    cases, n_agents = ([3], 100) if quick else (CASES, 400)
    return [partial(choice_probabilities, case, n_agents) for case in cases]


def _probability_report(summary: pd.DataFrame) -> str:
    return "\n".join(
        markdown(f"Choice probabilities: {table}", select(summary, table), "case", beside(4))
        for table in ("squared error", "cross-entropy")
    )


def reduction(case: int, number: int) -> list[Cell]:
    simulation = repad.datasets.bus(case, random_state=seed("reduction", case, number))
    data = simulation.data
    q = data[simulation.panel.q].to_numpy(dtype=float)
    k_means = KMeans(4, random_state=number)
    groupings = {
        "k-means": k_means.fit_predict(q),
        "PCA then k-means": k_means.fit_predict(PCA(2, random_state=0).fit_transform(q)),
        "tree on choices": _choice_tree(max_leaf_nodes=4).fit(q, data["replace"]).apply(q),
        "RePaD": repad.RePaD(4).fit(simulation.panel).predict(data),
    }
    cells = []
    for method, groups in groupings.items():
        labels = np.unique(groups, return_inverse=True)[1]
        measures = {
            "ARI": adjusted_rand_score(data["true_partition"], labels),
            "NMI": normalized_mutual_info_score(data["true_partition"], labels),
            "maintenance cost": estimate(simulation, labels).params["c_m"],
        }
        cells += [Cell("reduction", f"{method} in case {case}", *one) for one in measures.items()]
    return cells


def _reduction_runs(quick: bool) -> list[Callable[[], list[Cell]]]:
    return [partial(reduction, case, n) for case in (2, 8) for n in range(1 if quick else 10)]


def _reduction_report(summary: pd.DataFrame) -> str:
    title = "Four groups by other methods"
    return markdown(title, select(summary, "reduction"), "method", beside(3))


PROBABILITIES = Experiment(_probability_runs, _probability_report)
REDUCTION = Experiment(_reduction_runs, _reduction_report)
