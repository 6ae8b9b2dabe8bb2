"""The errors and warnings that repad raises. Bad input is a plain ValueError or TypeError."""


class RepadWarning(UserWarning):
    """Base class of every warning from repad."""


class ConvergenceWarning(RepadWarning):
    """An estimator stopped before it reached a maximum."""


class IdentificationWarning(RepadWarning):
    """The data cannot determine a parameter."""


class PartitionWarning(RepadWarning):
    """A learned partition deserves a second look."""


class ConvergenceError(RuntimeError):
    """A numerical method found no solution, so there is no number to return."""


class NotFittedError(ValueError, AttributeError):
    """An estimator was used before `fit`."""
