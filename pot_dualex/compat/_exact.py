"""An exact solve on POT's terms: its pivot cap, result codes, warnings and centred duals."""

import numbers
from typing import Any

import numpy as np

from .. import _engine
from .._errors import InfeasibleError, MassError
from .._native import Outcome
from .._types import SOLVED, Array, PlanParts, Problem, Settings
from ._arguments import read_potentials, scalar
from ._conventions import MismatchError, warn

DEFAULT_CAP = 100000

_FEASIBLE = "{0} reached before optimality. Try to increase {0}. The plan is feasible."
_WARNINGS = {
    "infeasible": "Problem infeasible: no plan moves a to b without a pair that M forbids "
    "(infinite or missing)",
    "time_limit": _FEASIBLE.format("time_limit"),
    "stalled": "The plan could not be proved optimal: float64 is too coarse for this problem.",
}


def add_pivot_cap(settings: Settings, numItermax: Any) -> None:
    """Only a cap below POT's default is taken as meant."""
    if type(numItermax) is int and numItermax >= DEFAULT_CAP:
        return
    numItermax = scalar("numItermax", numItermax)
    if not isinstance(numItermax, numbers.Real) or numItermax != numItermax:
        raise TypeError(f"numItermax must be a number, not {numItermax!r}")
    cap = float(numItermax)
    if cap < 0:
        raise OverflowError(f"numItermax must not be negative, not {numItermax}")
    if 1 <= cap < DEFAULT_CAP:
        settings["max_iterations"] = int(cap)


def check_num_threads(numThreads: Any) -> None:
    """POT's own thread count does nothing, there as here."""
    if numThreads == 1:
        return
    most = numThreads is None or (isinstance(numThreads, str) and numThreads.lower() == "max")
    if not most and not (isinstance(numThreads, numbers.Integral) and int(numThreads) > 0):
        raise ValueError(f'numThreads must be "max" or a positive integer, not {numThreads!r}')
    warn(
        "The 'numThreads' parameter is deprecated and ignored: pass threads= instead",
        DeprecationWarning,
    )


def mismatch(error: MassError) -> MismatchError:
    """The error for unequal totals, in POT's words."""
    return MismatchError(str(error).replace("a and b", "a and b vector", 1))


def solve_exact(
    problem: Problem, settings: Settings, potentials_init: Any = None, arrays: bool = True
) -> Outcome:
    """Solve. A problem with no plan gets one of zeros; see `warn_unless_solved`."""
    if potentials_init is not None and (start := read_potentials(potentials_init, problem.cost)):
        settings = {**settings, "u": start[0], "v": start[1]}
    try:
        return _engine.solve(problem, settings, arrays)[0]
    except MassError as error:
        raise mismatch(error) from None
    except InfeasibleError:
        n, m = problem.cost.shape
        nothing = PlanParts((np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)))
        return Outcome("infeasible", "", 0.0, 0.0, 0.0, 0.0, (np.zeros(n), np.zeros(m)), nothing)


def result_code(status: str) -> int:
    """POT's number for how a solve ended: 1 solved, 0 infeasible, 3 stopped at a limit."""
    return 1 if status in SOLVED else 0 if status == "infeasible" else 3


def warning_of(status: str) -> str | None:
    """POT's text for how a solve ended."""
    return None if status in SOLVED else _WARNINGS.get(status, _FEASIBLE.format("numItermax"))


def warn_unless_solved(outcome: Outcome) -> None:
    if outcome.status not in SOLVED:
        warn(str(warning_of(outcome.status)), gap=outcome.value - outcome.lower_bound)


def _mean(values: Array, weights: Array) -> Any:
    if values.ndim > 1:
        shares = weights / weights.sum(axis=-1, keepdims=True)
        return (shares * values).sum(axis=-1, keepdims=True)
    total = float(np.add.reduce(weights))
    if 0.5 < total < 1.5:  # the product cannot overflow or underflow
        return float(weights.dot(values)) / total
    return float((weights / total).dot(values))


def centred(potentials: tuple[Array, Array], problem: Problem) -> tuple[Array, Array]:
    """The potentials, shifted so that ``a @ u == b @ v``. A leading axis is a batch."""
    u, v = potentials
    shift = _mean(v, problem.b) / 2 - _mean(u, problem.a) / 2
    return u + shift, v - shift
