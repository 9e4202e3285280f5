"""An exact solve on POT's terms: its pivot cap, result codes, warnings and centred duals."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from .. import _engine, _native
from .._arrays import is_ready, is_small_and_ready
from .._autodiff.backends import library, to_numpy
from .._errors import InfeasibleError, MassError, ShapeError
from .._plan import dense_plan, sparse_plan
from .._types import Array, CostData, PlanParts
from ._conventions import MismatchError, Style, warn

INFEASIBLE, OPTIMAL, CAPPED = 0, 1, 3
DEFAULT_CAP = 100000


class Answer(NamedTuple):
    """A plan with its value, and the potentials in cost units."""

    value: float
    u: Array
    v: Array
    parts: PlanParts
    code: int = OPTIMAL
    warning: str | None = None


def pivot_cap(numItermax: Any) -> int:
    """``max_iterations`` for the C core. Only a cap below POT's default is taken as meant."""
    if type(numItermax) is int and numItermax >= DEFAULT_CAP:
        return -1
    if not isinstance(numItermax, numbers.Real) or numItermax != numItermax:
        raise TypeError(f"numItermax must be a number, not {numItermax!r}")
    cap = float(numItermax)
    if cap < 0:
        raise OverflowError(f"numItermax must not be negative, not {numItermax}")
    return int(cap) if 1 <= cap < DEFAULT_CAP else -1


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


def start_from(potentials: Any) -> Any:
    """``potentials_init`` with NumPy arrays in it."""
    if isinstance(potentials, (tuple, list)):
        return None if any(side is None for side in potentials) else [*map(to_numpy, potentials)]
    return to_numpy(potentials)


def quick_value(a: Any, b: Any, M: Any) -> float | None:
    """The optimum of a small problem that needs no conversion, error or warning; else None."""
    if is_ready(M) and is_small_and_ready(a, b, M.shape):
        return _native.optimal_value(a, b, CostData("dense", M.shape, (M,)))
    return None


def solve_exact(
    a: Array,
    b: Array,
    cost: CostData,
    max_iterations: int = -1,
    mass_tolerance: float | None = None,
    potentials_init: Any = None,
    **options: Any,
) -> Answer:
    """Solve with `_engine.solve`'s options. The caller issues the answer's warning."""
    plain = max_iterations < 0 and potentials_init is None and not options
    if plain and is_small_and_ready(a, b, cost.shape) and (found := _native.optimum(a, b, cost)):
        return Answer(*found)
    options.update(max_iterations=max_iterations, potentials_init=potentials_init)
    try:
        outcome = _engine.solve(a, b, cost, mass_tolerance=mass_tolerance, cost_name="M", **options)
    except MassError as error:
        raise MismatchError(str(error).replace("a and b", "a and b vector", 1)) from None
    except ShapeError as error:
        raise MismatchError(f"Dimension mismatch: {error}") from None
    except InfeasibleError as error:
        nothing = PlanParts((np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)))
        u, v = np.zeros(len(a)), np.zeros(len(b))
        return Answer(0.0, u, v, nothing, INFEASIBLE, f"Problem infeasible: {error}")
    if outcome.status == "optimal" or outcome.status == "converged":
        return Answer(outcome.value, *outcome.potentials, outcome.parts)
    limit = "time_limit" if outcome.status == "time_limit" else "numItermax"
    warning = (
        f"{limit} reached before optimality. Try to increase {limit}. The plan is feasible, and "
        f"costs at most {outcome.value - outcome.lower_bound:.3g} more than the optimum."
    )
    return Answer(outcome.value, *outcome.potentials, outcome.parts, CAPPED, warning)


def _mean(values: Array, weights: Array) -> float:
    total = float(np.add.reduce(weights))
    if 0.5 < total < 1.5:  # the product cannot overflow or underflow
        return float(weights.dot(values)) / total
    return float((weights / total).dot(values))


def centred(answer: Answer, a: Array, b: Array) -> tuple[Array, Array]:
    """The potentials, shifted so that ``a @ u == b @ v``."""
    shift = _mean(answer.v, b) / 2 - _mean(answer.u, a) / 2
    return answer.u + shift, answer.v - shift


def sparse_plan_of(parts: PlanParts, cost: CostData, style: Style) -> Any:
    """The plan in the sparse type of POT's backend; for JAX, which has none there, dense."""
    name = library(style.like)
    if name == "jax":
        return style.array(dense_plan(parts, cost, style.plan_dtype))
    plan = sparse_plan(parts, cost)
    if name is None:
        return plan.astype(style.plan_dtype, copy=False)
    import torch

    pairs = torch.from_numpy(np.array([plan.row, plan.col], np.int64))
    return torch.sparse_coo_tensor(pairs, style.array(plan.data), plan.shape, check_invariants=True)


def plan_of(parts: PlanParts, cost: CostData, style: Style) -> Any:
    """The plan: dense if the cost is, else sparse."""
    if cost.kind == "dense":
        return style.array(dense_plan(parts, cost, style.plan_dtype))
    return sparse_plan_of(parts, cost, style)


def log_of(answer: Answer, a: Array, b: Array, style: Style, center_dual: bool) -> dict[str, Any]:
    """POT's log."""
    u, v = centred(answer, a, b) if center_dual else (answer.u, answer.v)
    return {
        "cost": answer.value,
        "u": style.array(u),
        "v": style.array(v),
        "warning": answer.warning,
        "result_code": answer.code,
    }
