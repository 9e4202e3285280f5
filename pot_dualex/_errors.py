"""The exceptions that callers may want to tell apart."""


class InfeasibleError(ValueError):
    """The forbidden pairs leave no plan with the given marginals.

    Examples
    --------
    >>> from math import inf
    >>> from pot_dualex import InfeasibleError, transport
    >>> try:
    ...     transport([0.9, 0.1], [0.5, 0.5], [[1, inf], [inf, 1]])
    ... except InfeasibleError:
    ...     print("the first source cannot send all of its mass")
    the first source cannot send all of its mass
    """


class NotRealError(TypeError, ValueError):
    """An array has masked entries, or is complex with real values."""


class WeightError(ValueError):
    """A weight is negative or not finite, or there is no mass at all."""


class MassError(ValueError):
    """The two sides have different totals."""


class ShapeError(ValueError):
    """The weights do not match the cost's shape."""


class CostError(ValueError):
    """The cost holds NaN or -inf."""


class RangeError(OverflowError):
    """The costs that matter are too near the largest float64."""
