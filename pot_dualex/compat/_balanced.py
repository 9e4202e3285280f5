"""One balanced problem, exact or entropic, as ``solve`` and its relatives pose it."""

from typing import Any, NamedTuple

import numpy as np

from .. import _engine
from .._arrays import number
from .._autodiff.backends import to_numpy
from .._costs import weights
from .._types import Array, CostData, PlanParts
from ._exact import centred, pivot_cap, solve_exact
from .bregman.problem import ErrorTable, threshold


class Solved(NamedTuple):
    """The makings of an ``OTResult``, in NumPy."""

    value: float
    value_linear: float
    potentials: tuple[Array, Array]  # POT's: the duals, or with reg the log scalings
    slopes: tuple[Array, Array]  # the value's gradients for a and b
    parts: PlanParts
    iterations: int
    error: float
    warning: str | None


def is_exact(reg: Any) -> bool:
    """Whether ``reg`` asks for no regularisation."""
    return reg is None or bool(reg == 0)


def exact(a: Array, b: Array, cost: CostData, max_iter: Any, **options: Any) -> Solved:
    """Without reg."""
    cap = -1 if max_iter is None else pivot_cap(max_iter)
    answer = solve_exact(a, b, cost, max_iterations=cap, **options)
    duals = centred(answer, a, b)
    return Solved(answer.value, answer.value, duals, duals, answer.parts, 0, 0.0, answer.warning)


def _log(weights: Array) -> Array:
    return np.asarray(np.log(weights, out=np.full_like(weights, -np.inf), where=weights > 0))


def entropic(
    a: Array,
    b: Array,
    cost: CostData,
    reg: Any,
    reg_type: str,
    max_iter: Any,
    tol: Any,
    verbose: bool = False,
    potentials_init: Any = None,
    **options: Any,
) -> Solved:
    """With ``reg_type`` ``"kl"`` or ``"entropy"``. ``potentials_init`` holds log scalings."""
    if max_iter is not None and not max_iter >= 0:
        raise ValueError(f"max_iter must be zero or more, not {max_iter}")
    reg = number("reg", to_numpy(reg), positive=True)
    if potentials_init is not None:
        for axis, side in enumerate((a, b)):
            weights("ab"[axis], side, cost, axis)  # checks the shape
        options["potentials_init"] = [
            reg * np.where(w > 0, f - _log(np.where(w > 0, w, 1)), 0)
            for f, w in zip(_engine.starting_potentials(potentials_init, cost), (a, b), strict=True)
        ]
    outcome = _engine.solve(
        a,
        b,
        cost,
        reg=reg,
        tol=1e-9 if tol is None else threshold("tol", tol),
        max_iterations=1000 if max_iter is None else int(min(max_iter, 2**62)),
        progress=ErrorTable(None) if verbose else None,
        cost_name="M",
        **options,
    )
    u, v = outcome.potentials
    log_a, log_b = _log(a), _log(b)
    value, slopes = outcome.value, (u, v)
    if reg_type == "entropy":
        # sum P log P = KL(P, a b^T) + sum a log a + sum b log b. At a zero weight the slope is
        # infinite, and that term of it is left out.
        finite_a, finite_b = np.where(a > 0, log_a, 0), np.where(b > 0, log_b, 0)
        value += reg * float(a @ finite_a + b @ finite_b)
        slopes = u + reg * finite_a, v + reg * finite_b
    warning = None
    if outcome.status not in ("optimal", "converged"):
        warning = (
            f"Sinkhorn did not converge: the marginal error is {outcome.marginal_error:.3g}. "
            "Raise max_iter, tol or reg."
        )
    return Solved(
        value,
        outcome.value_linear,
        (u / reg + log_a, v / reg + log_b),
        slopes,
        outcome.parts,
        outcome.iterations,
        outcome.marginal_error,
        warning,
    )
