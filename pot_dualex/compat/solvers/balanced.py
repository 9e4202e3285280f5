"""A balanced problem, exact or entropic, as ``solve``, ``solve_sample`` and ``solve_batch`` pose
it and report it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import _engine
from ..._autodiff.backends import is_recorded
from ..._autodiff.recorded import Later
from ..._autodiff.solving import solver
from ..._native import Outcome
from ..._settings import checked_settings
from ..._types import Array, Problem, Progress, Settings
from .._arguments import read_potentials, scalar
from .._conventions import Style, style_of
from .._entropic import (
    ErrorTable,
    Limits,
    iteration_cap,
    log_scalings_of,
    split_start,
    start_of,
    threshold,
    value_of,
    warn_of,
    with_any_totals,
)
from .._exact import add_pivot_cap, centred, solve_exact, warn_unless_solved, warning_of
from .._routing import HandOver
from .constant import has_constant, shift_to_pots

LIMITS = "max_iter", "tol"
Extras = tuple[float, float, int | None, float | None, Progress]  # eps to progress


class Terms(NamedTuple):
    """An outcome in POT's terms. In a batch each has a leading axis."""

    value: Any
    potentials: tuple[Array, Array]  # the duals, or with reg the log scalings
    shift: Callable[[], Any] | None = None  # what takes those to POT's constant

    def potentials_in(self, array: Callable[[Array], Any]) -> Any:
        """The field of an ``OTResult``. ``array`` converts each side."""
        (f, g), find_shift = self.potentials, self.shift
        if find_shift is None:
            return array(f), array(g)
        return Later(lambda: (array(f + (shift := find_shift())), array(g - shift)))


def results() -> Any:
    """The module of POT's result types, on first use, because it imports POT."""
    from .. import _results

    return _results


def read_reg(reg: Any) -> Any:
    """``reg`` as a number, or None if it asks for an exact solve. A recorded one stays as it is."""
    if reg is None or is_recorded(reg):
        return reg
    reg = scalar("reg", reg)
    return None if reg == 0 else reg


def check_served(reg: Any, c: Any, reg_type: Any) -> None:
    """Hand the call over if it has an option that only POT implements. ``reg`` has been read."""
    if reg is None:
        return
    if not isinstance(reg_type, str) or reg_type.lower() not in ("kl", "entropy"):
        raise HandOver("another regulariser")
    if c is not None:
        raise HandOver("a reference measure c")


def style_for(a: Any, b: Any, *cost: Any) -> Style:
    """Absent weights take the cost's type, and the result takes that of ``a``."""
    return style_of(cost[0] if a is None else a, b, *cost)


def read_settings(
    reg: Any, max_iter: Any, tol: Any, verbose: bool, grad: str, extras: Extras
) -> Settings:
    settings = checked_settings("auto", *extras, 1.0 if is_recorded(reg) else reg)  # checked later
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
    return Terms(outcome.value, centred(outcome.potentials, problem))


def entropic_terms(
    given: Problem,
    solved: Problem,
    outcome: Outcome | _engine.Outcomes,
    reg: float,
    reg_type: str,
    rows_first: bool = False,
) -> Terms:
    """``solved`` is the problem ``given``, or that with ``b`` rescaled.

    ``rows_first`` says that POT's loop scales the rows and then the columns.
    """
    value, weights = outcome.value, (solved.a, solved.b)
    if solved is not given or reg_type.lower() == "entropy":
        value = value_of(np, value, weights, (given.a, given.b), reg, reg_type)
    f, g = log_scalings_of(np, outcome.potentials, weights, reg)
    if not has_constant(solved.cost):
        return Terms(value, (f, g))
    at = outcome.potentials, weights, reg, solved.cost.arrays[0]
    return Terms(value, (f, g), partial(shift_to_pots, None, *at, rows_first))


def _scale(
    problem: Problem, settings: Settings, scalings: tuple[Array, Array] | None
) -> tuple[Problem, list[Outcome]]:
    if scalings:
        settings = settings | start_of(scalings, problem.a, problem.b, settings["reg"])
    return with_any_totals(problem, lambda posed: _engine.solve(posed, settings))


@solver("scaling")
def _scale_recorded(problem: Problem, settings: Settings, limits: Limits) -> list[Outcome]:
    _, outcomes = _scale(problem, *split_start(settings))
    warn_of(outcomes, limits)
    return outcomes


def solve_balanced(
    problem: Problem, settings: Settings, reg_type: str, potentials_init: Any
) -> tuple[Outcome, Terms]:
    """Solve, and issue the warning if there is one."""
    if "reg" not in settings:
        outcome = solve_exact(problem, settings, potentials_init)
        warn_unless_solved(outcome)
        return outcome, exact_terms(problem, outcome)
    start = read_potentials(potentials_init, problem.cost)
    solved, (outcome,) = _scale(problem, settings, start)
    warn_of([outcome], LIMITS)
    terms = entropic_terms(problem, solved, outcome, settings["reg"], reg_type)
    # A loop of warm starts reads the potentials at every step, and has no use for POT's constant.
    return outcome, terms._replace(shift=None) if start else terms


def result_fields(outcome: Outcome, terms: Terms, style: Style, exact: bool) -> dict[str, Any]:
    """An ``OTResult``'s arguments but for the plan."""
    value = style.scalar(terms.value)
    potentials = terms.potentials_in(style.array)
    if exact:
        status = warning_of(outcome.status) or "Converged"
        return {"value": value, "value_linear": value, "potentials": potentials, "status": status}
    value_linear = style.scalar(outcome.value_linear)
    if style.like is None:
        value, value_linear = style.dtype.type(value), style.dtype.type(value_linear)
    return {"value": value, "value_linear": value_linear, "potentials": potentials}
