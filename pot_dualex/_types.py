"""Plain data that passes between the layers."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

Array = NDArray[Any]

METHODS = (
    "auto",
    "simplex",
    "dualex",
    "dualex_theory",
    "mirror_prox",
    "sinkhorn",
    "greenkhorn",
    "apdagd",
    "apdamd",
)
METRICS = ("sqeuclidean", "euclidean", "cityblock", "cosine")
SOLVED = ("optimal", "converged")  # the statuses that need no warning


class Report(NamedTuple):
    """A moment of a solve. A figure that is not known at that moment is NaN.

    Examples
    --------
    >>> from pot_dualex import transport
    >>> reports = []
    >>> solution = transport([0.5, 0.5], [0.25, 0.75], [[0, 1], [2, 1]], progress=reports.append)
    >>> reports[-1].value, reports[-1].gap
    (0.75, 0.0)
    """

    seconds: float
    """Time since the solve began."""
    passes: float
    """Passes over the cost so far."""
    iterations: float
    """Steps or pivots so far."""
    objective: float
    """The iterate's cost plus twice the cost's range times its marginal error."""
    value: float
    """The objective of the best feasible plan so far."""
    lower_bound: float
    """The best lower bound so far."""
    marginal_error: float
    """The l1 distance of the iterate's marginals from ``a`` and ``b``."""

    @property
    def gap(self) -> float:
        """``value - lower_bound``."""
        return self.value - self.lower_bound


Progress = bool | Callable[[Report], object] | None

# Checked members of ``pdx_settings`` that differ from their defaults; an enum's by its name. Three
# more keys stand for ``pdx_control``: "threads", "progress" and "cancelled", a callable that is
# polled during the solve and ends it with KeyboardInterrupt.
Settings = dict[str, Any]


class CostData(NamedTuple):
    """A checked cost, laid out for the C core."""

    kind: str
    shape: tuple[int, int]
    # dense: (matrix,); sparse: (starts, columns, values); points: (x, y); grid: (shape, spacing)
    arrays: tuple[Array, ...]
    metric: str = ""


class Problem(NamedTuple):
    """Weights whose shapes fit a cost, in C-ordered float64. The solve checks all the values."""

    a: Array
    b: Array
    cost: CostData
    precision: float  # the machine epsilon of the weights as they were given
    cost_name: str = "cost"  # the caller's name for the cost, in errors
    # If set, the rows of a are histograms, these are their weights, and b is what is sought.
    barycenter_weights: Array | None = None


class Gibbs(NamedTuple):
    """The matrix ``exp(((v[j] - C[i, j]) + u[i]) * alpha + s[i] + t[j])``."""

    alpha: float
    u: Array
    v: Array
    s: Array
    t: Array


class PlanParts(NamedTuple):
    """A plan, as the sum of the parts that are not None."""

    entries: tuple[Array, Array, Array] | None = None  # rows, columns, mass; no pair twice
    gibbs: Gibbs | None = None
    product: tuple[Array, Array] | None = None  # the outer product of the two
    dense: Array | None = None
