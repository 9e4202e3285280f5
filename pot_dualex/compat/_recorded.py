"""POT's arguments and habits, where torch or JAX records the arrays.

``torch.compile`` traces this code, so it keeps to plain Python and reads no array's values.
"""

import math
from typing import Any

import numpy as np

from .._autodiff import recorded
from .._autodiff.backends import is_dynamo_tracing, obstacle
from .._autodiff.backends import library as library_of
from .._autodiff.operators import Library, Tensor
from .._autodiff.recorded import Posed, Solved
from .._autodiff.solving import solver
from .._costs import Grid, is_sparse
from .._errors import ShapeError
from .._native import Outcome
from .._types import Problem, Settings
from ._arguments import matrix_data
from ._conventions import MismatchError, Style, is_absent
from ._entropic import Limits, warn_of
from ._exact import solve_exact, warn_unless_solved
from ._routing import HandOver

Fields = dict[str, Any]  # of an ``OTResult``, any of which may be `Later`

_DEFAULT_CAP = 1000
# A cap this low is there to be reached. POT's own iterates then show whether it is.
_FEW_ITERATIONS = 20
_AS_GOOD_AS_SOLVED = 1e-6  # a share of the mass


def recorder(*given: Any) -> Library | None:
    """The library that records any of the arguments. May hand the call over."""
    library = recorded.recorder(*given)
    if library and (reason := obstacle(*recorded.arrays_in(*given), differentiable=True)):
        raise HandOver(reason)
    return library


def first_dtype(library: Library, *given: Any) -> str:
    """That of the first floating array, which POT's results take."""
    return (recorded.floating_dtypes(*given) or [library.widest()])[0]


def _histogram(library: Library, name: str, given: Any, M: Any, length: int, columns: bool) -> Any:
    if is_absent(given):
        return recorded.uniform(library, length)
    weights = recorded.as_tensor(library, name, given)
    is_image = isinstance(M, Grid) and tuple(weights.shape) == M.shape
    if weights.ndim == 2 and weights.shape[0] == length and not is_image:
        if weights.shape[1] == 0:
            raise ValueError(f"{name} must have at least one column")
        if columns:
            return weights.T
        if weights.shape[1] == 1:
            return weights[:, 0]
    try:
        return recorded.as_weights(library, name, weights, M, length)
    except ShapeError as error:
        raise MismatchError(f"Dimension mismatch: {error}") from None


def pose(library: Library, a: Any, b: Any, M: Any, dtype: str, columns: bool = False) -> Posed:
    """The problem that POT's arguments pose. ``columns`` allows a ``b`` of shape (m, k)."""
    is_scipy = not library_of(M) and is_sparse(M)
    cost = recorded.as_cost(library, matrix_data(M) if is_scipy else M, "M")
    p = _histogram(library, "a", a, M, cost.shape[0], False)
    q = _histogram(library, "b", b, M, cost.shape[1], columns)
    return Posed(library, p, q, cost, dtype, weight_dtypes=recorded.floating_dtypes(a, b))


def with_reg(posed: Posed, reg: Any) -> Posed:
    """POT broadcasts a ``reg`` of several entries, so that is handed over."""
    if not isinstance(reg, (int, float)) and math.prod(getattr(reg, "shape", ())) != 1:
        raise HandOver("an array as reg")
    return posed._replace(reg=recorded.as_number(posed.library, "reg", reg))


def pose_scaling(library: Library, arrays: Any, reg: Any, warmstart: Any) -> Posed:
    """The problem of a Sinkhorn function, whose ``arrays`` are a, b and M."""
    a, b, M = arrays
    posed = pose(library, a, b, M, recorded.promoted(library, a, b, M), columns=True)
    posed = with_reg(posed, reg)
    # A start changes only the time to converge, so one for each column of b can be left out.
    return posed.started("warmstart", warmstart) if posed.b.ndim == 1 else posed


def outcomes_of(solved: Solved) -> list[Outcome]:
    """That of each ``b``, if they are known."""
    heard = solved.heard
    return heard.outcomes if heard and heard.batch == tuple(solved.posed.b.shape[:-1]) else []


def read_start(potentials_init: Any) -> Any:
    """As in POT, a pair with a None in it is no start."""
    is_pair = isinstance(potentials_init, (tuple, list))
    return None if is_pair and any(x is None for x in potentials_init) else potentials_init


def with_centred_gradients(posed: Posed) -> Posed:
    """The same problem. POT makes an envelope's gradient for either side's weights sum to zero."""

    def centred(weights: Tensor) -> Tensor:
        if not posed.library.may_vary(weights):
            return weights
        mean = weights.mean(-1)[..., None]
        return weights - (mean - posed.library.detached(mean))

    return posed._replace(a=centred(posed.a), b=centred(posed.b))


@solver("exact")
def _exact(problem: Problem, settings: Settings) -> list[Outcome]:
    outcome = solve_exact(problem, settings)
    warn_unless_solved(outcome)
    return [outcome]


def solve_exactly(posed: Posed, settings: Settings, **how: Any) -> Solved:
    """An exact solve, with POT's warnings and its gradients for the weights."""
    return recorded.solve(with_centred_gradients(posed), settings, "exact", cost_name="M", **how)


def solve_by_scaling(
    posed: Posed, settings: Settings, name: str, limits: Limits, **options: Any
) -> Solved:
    """An entropic solve whose caller expects the derivative of the iterations.

    That is the optimum's derivative if they converge. If a lowered cap stops them first, they were
    cut short on purpose, and the call is handed over. The solver ``name`` gets the rest.
    """
    library, cap = posed.library, settings["max_iterations"]
    arrays = posed.a, posed.b, posed.reg, *posed.cost.arrays
    if cap <= _FEW_ITERATIONS and is_dynamo_tracing() and any(map(library.may_vary, arrays)):
        raise HandOver("a gradient through iterations that may be cut short")
    at_once = library.runs_at_once(*arrays, *posed.start)
    if at_once and cap <= _FEW_ITERATIONS and posed.penalties is None:
        settings = {**settings, "accelerate": False}
    is_trial = at_once and cap < _DEFAULT_CAP  # which must not warn of what POT may go on to do
    options["limits"] = None if is_trial else limits
    solved = recorded.solve(posed, settings, name, options, cost_name="M")
    if at_once and (heard := solved.heard):
        if any(outcome.status == "infeasible" for outcome in heard.outcomes):
            raise HandOver("a gradient where no plan exists")
        if is_trial and heard.iterations >= cap and heard.shortfall > _AS_GOOD_AS_SOLVED:
            raise HandOver("a gradient through iterations that are cut short")
        warn_of(heard.outcomes, limits if is_trial else None)
    return solved


def statuses(solved: Solved) -> list[str | None]:
    """How the solve of each ``b`` ended; None inside a compiled or vectorised function."""
    b, heard = solved.posed.b, solved.heard
    count = b.shape[0] if b.ndim == 2 else 1
    if heard is None or heard.batch != tuple(b.shape[:-1]):
        return [None] * count
    return [outcome.status for outcome in heard.outcomes] or ["optimal"] * count


def exact_plan(solved: Solved, sparse: bool) -> Any:
    """The plan, with no gradient. It is dense wherever a sparse one cannot be built."""
    heard, posed = solved.heard, solved.posed
    if not (sparse and heard and heard.problem):
        return solved.detached().plan()
    like = posed.library.convert(np.zeros(1), posed.dtype)
    style = Style(np.dtype(recorded.computed_in(posed.dtype)), like)
    return style.sparse_plan(heard.outcomes[0].parts, heard.problem.cost)
