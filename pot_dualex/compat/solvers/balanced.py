"""A balanced problem, exact or entropic, as ``solve``, ``solve_sample`` and ``solve_batch`` pose
it and report it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import _engine
from ..._autodiff.backends import needs_gradient
from ..._autodiff.envelope import tie_to_weights
from ..._native import Outcome
from ..._settings import checked_settings
from ..._types import Array, Problem, Progress, Settings
from .._arguments import read_potentials, scalar
from .._conventions import Style, style_of
from .._entropic import (
    ErrorTable,
    iteration_cap,
    log_weights,
    start_of,
    threshold,
    warn_if_unconverged,
    with_any_totals,
)
from .._exact import add_pivot_cap, centred, solve_exact, warn_unless_solved, warning_of
from .._routing import HandOver

Extras = tuple[float, float, int | None, float | None, Progress]  # eps to progress


class Terms(NamedTuple):
    """An outcome in POT's terms. In a batch each has a leading axis."""

    value: Any
    potentials: tuple[Array, Array]  # the duals, or with reg the log scalings
    slopes: tuple[Array, Array]  # the value's gradients for a and b


@functools.cache
def results() -> Any:
    """The module of POT's result types, on first use, because it imports POT."""
    from .. import _results

    return _results


def read_reg(reg: Any) -> Any:
    """``reg`` as a number, or None if it asks for an exact solve."""
    if reg is None:
        return None
    if needs_gradient(reg):
        raise HandOver("a gradient for reg")
    reg = scalar("reg", reg)
    return None if reg == 0 else reg


def check_served(arrays: tuple[Any, ...], reg: Any, c: Any, reg_type: Any, grad: str) -> None:
    """Hand the call over if it has an option that only POT implements. ``reg`` has been read."""
    if reg is None:
        return
    if not isinstance(reg_type, str) or reg_type.lower() not in ("kl", "entropy"):
        raise HandOver("another regulariser")
    if c is not None:
        raise HandOver("a reference measure c")
    if grad not in ("envelope", "detach") and needs_gradient(*arrays):
        raise HandOver("a gradient through the iterations")


def style_for(a: Any, b: Any, *cost: Any) -> Style:
    """Absent weights take the cost's type, and the result takes that of ``a``."""
    return style_of(cost[0] if a is None else a, b, *cost)


def read_settings(
    reg: Any, max_iter: Any, tol: Any, verbose: bool, grad: str, extras: Extras
) -> Settings:
    settings = checked_settings("auto", *extras, reg)
    if reg is None:
        if max_iter is not None:
            add_pivot_cap(settings, max_iter)
        return settings
    cap = 1000 if max_iter is None else iteration_cap("max_iter", max_iter, least=0)
    if grad == "last_step" and cap == 0:
        raise ValueError("max_iter must be at least 1 with grad='last_step'")
    settings["max_iterations"] = cap
    if tol is not None:
        settings["tol"] = threshold("tol", tol)
    if verbose:
        settings["progress"] = ErrorTable(settings.get("progress"))
    return settings


def exact_terms(problem: Problem, outcome: Outcome | _engine.Outcomes) -> Terms:
    duals = centred(outcome.potentials, problem)
    return Terms(outcome.value, duals, duals)


def entropic_terms(
    given: Problem, solved: Problem, outcome: Outcome | _engine.Outcomes, reg: float, reg_type: str
) -> Terms:
    """``solved`` is the problem ``given``, or that with ``b`` rescaled."""
    a, b, (u, v) = solved.a, solved.b, outcome.potentials
    log_a, log_b = log_weights(a), log_weights(b)
    value, slopes = outcome.value, (u, v)
    if reg_type.lower() == "entropy":
        # sum P log P = KL(P, a b^T) + sum a log a + sum b log b. At a zero weight the slope is
        # infinite, and that term of it is left out.
        value = value + reg * ((a * log_a).sum(axis=-1) + (b * log_b).sum(axis=-1))
        slopes = u + reg * log_a, v + reg * log_b
    elif solved is not given:  # POT's KL is against the weights as they came
        value = value + reg * (b * (log_b - log_weights(given.b))).sum(axis=-1)
    f, g = np.where(a > 0, u / reg + log_a, -np.inf), np.where(b > 0, v / reg + log_b, -np.inf)
    return Terms(value, (f, g), slopes)


def solve_balanced(
    problem: Problem, settings: Settings, reg_type: str, potentials_init: Any
) -> tuple[Outcome, Terms]:
    """Solve, and issue the warning if there is one."""
    if "reg" not in settings:
        outcome = solve_exact(problem, settings, potentials_init)
        warn_unless_solved(outcome)
        return outcome, exact_terms(problem, outcome)
    reg = settings["reg"]
    if scalings := read_potentials(potentials_init, problem.cost):
        settings = settings | start_of(scalings, problem.a, problem.b, reg)
    solved, outcome = with_any_totals(problem, lambda posed: _engine.solve(posed, settings)[0])
    warn_if_unconverged([outcome.status], [outcome.marginal_error], "max_iter", "tol")
    return outcome, entropic_terms(problem, solved, outcome, reg, reg_type)


def result_fields(
    outcome: Outcome,
    terms: Terms,
    weights: tuple[Any, Any],
    style: Style,
    exact: bool,
    grad: str,
    tie: Callable[[Any], Any],
) -> dict[str, Any]:
    """An ``OTResult``'s arguments but for the plan. ``tie`` attaches the gradient for the cost."""
    value = style.scalar(terms.value)
    if style.like is not None and (exact or grad != "detach"):
        value = tie(tie_to_weights(value, *weights, *terms.slopes))
    potentials = style.array(terms.potentials[0]), style.array(terms.potentials[1])
    if exact:
        status = warning_of(outcome.status) or "Converged"
        return {"value": value, "value_linear": value, "potentials": potentials, "status": status}
    value_linear = style.scalar(outcome.value_linear)
    if style.like is None:
        value, value_linear = style.dtype.type(value), style.dtype.type(value_linear)
    return {"value": value, "value_linear": value_linear, "potentials": potentials}
