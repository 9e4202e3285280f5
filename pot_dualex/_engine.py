"""Runs a checked problem with checked settings. Every solve of the package passes through here."""

import time
from typing import Any, NamedTuple

import numpy as np

from . import _barriers, _native
from ._costs import describe_invalid_entry
from ._errors import CostError, InfeasibleError, RangeError
from ._native import Outcome
from ._plan import dense_plan
from ._progress import GapBar
from ._settings import with_time_left
from ._spread import spread
from ._types import SOLVED, Array, Problem, Settings


def solve(problem: Problem, settings: Settings, arrays: bool = True) -> list[Outcome]:
    """The outcome of the problem; with ``reg`` and a 2-D ``b``, one for each row of that.

    Raises InfeasibleError if there is no plan. Without ``arrays`` an outcome may hold only its
    numbers, which saves a tiny solve much of its time.
    """
    if settings.get("progress") is True:
        return _solve_with_bar(problem, settings, arrays)
    try:
        outcomes = _native.solve(problem, settings, arrays)
    except (CostError, RangeError):
        if message := describe_invalid_entry(problem.cost_name, problem.cost):
            raise CostError(message) from None
        if (found := _barriers.solve_huge(problem, settings)) is None:
            raise
        outcomes = found
    for outcome in outcomes:
        if outcome.status == "infeasible":
            raise InfeasibleError(no_plan(problem))
    return outcomes


def no_plan(problem: Problem) -> str:
    """What to say of an infeasible problem."""
    name = problem.cost_name
    return f"no plan moves a to b without a pair that {name} forbids (infinite or missing)"


def _solve_with_bar(problem: Problem, settings: Settings, arrays: bool) -> list[Outcome]:
    tol = settings.get("tol", 1e-9) if "reg" in settings else None
    bar, solved = GapBar(settings.get("eps", 0.0), settings.get("rtol", 0.0), tol), False
    try:
        outcomes = solve(problem, {**settings, "progress": bar}, arrays)
        solved = all(outcome.status in SOLVED for outcome in outcomes)
        return outcomes
    finally:
        bar.close(solved)


class Outcomes(NamedTuple):
    """The outcomes of a batch, as arrays with an entry or a row for each problem."""

    status: Array  # of str; all else is zero for an infeasible problem
    value: Array
    value_linear: Array
    lower_bound: Array
    marginal_error: Array
    iterations: Array
    potentials: tuple[Array, Array]


def solve_batch(
    problems: Problem, settings: Settings, plans: Array | None = None, label: str = "problem {}"
) -> Outcomes:
    """Solve problems of one shape, spread over the cores, under one time limit.

    Each of ``a``, ``b`` and a dense cost's matrix either has a leading axis with an entry for each
    problem, or is shared. ``plans``, a C-ordered ``(count, n, m)`` array of zeros, gets the plans.
    An error starts with ``label``, filled with the index of the problem at fault.
    """
    cost = problems.cost
    stacked = cost.kind == "dense" and cost.arrays[0].ndim == 3
    lengths = [len(x) for x in problems[:2] if x is not None and x.ndim == 2]
    count, (n, m) = len(cost.arrays[0]) if stacked else lengths[0], cost.shape
    numbers = np.zeros((5, count))
    status, u, v = np.full(count, "infeasible", "U16"), np.zeros((count, n)), np.zeros((count, m))
    began = time.monotonic()

    def solve_one(k: int, **control: Any) -> None:
        a, b = (x if x is None or x.ndim == 1 else x[k] for x in problems[:2])
        own = cost._replace(arrays=(cost.arrays[0][k],)) if stacked else cost
        try:
            (one,) = solve(
                problems._replace(a=a, b=b, cost=own), with_time_left(settings, began) | control
            )
        except InfeasibleError:
            return
        except ValueError as error:
            raise type(error)(f"{label.format(k)}: {error}") from None
        status[k], (u[k], v[k]) = one.status, one.potentials
        numbers[:, k] = *one[2:6], one.iterations
        if plans is not None:
            plans[k] = dense_plan(one.parts, own, plans.dtype)

    if "progress" in settings:
        for k in range(count):
            solve_one(k)
    else:
        spread(solve_one, count, cost.shape, settings.get("threads"))
    value, value_linear, lower_bound, error, iterations = numbers
    return Outcomes(status, value, value_linear, lower_bound, error, iterations.astype(int), (u, v))
