"""The exceptions that callers may want to tell apart."""


class InfeasibleError(ValueError):
    """The forbidden pairs leave no plan with the given marginals."""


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
