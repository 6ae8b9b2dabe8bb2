"""Plots of partitions, fits and counterfactuals. They need matplotlib, the ``plot`` extra.

Each function draws on `ax`, or on a new figure of a size that suits it, and returns the Axes.
"""

from repad.plots._counterfactual import counterfactual
from repad.plots._cv_curve import cv_curve
from repad.plots._importance import importance
from repad.plots._index import index
from repad.plots._probabilities import choice_probabilities
from repad.plots._tree import tree

__all__ = ["choice_probabilities", "counterfactual", "cv_curve", "importance", "index", "tree"]
