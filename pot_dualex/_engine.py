"""Runs a checked problem with checked settings. Every solve of the package passes through here."""

import time
from typing import NamedTuple

import numpy as np

from . import _barriers, _native
from ._costs import describe_invalid_entry
from ._errors import CostError, InfeasibleError, RangeError
from ._native import Outcome
from ._plan import dense_plan
from ._progress import GapBar
from ._settings import with_time_left
from ._types import SOLVED, Array, Problem, Settings

_MOST_IN_A_CALL = 1 << 14  # each problem of a batch takes 600 bytes of C structs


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
    what = "a to b" if problem.barycenter_weights is None else "all the histograms to one"
    return f"no plan moves {what} without a pair that {name} forbids (infinite or missing)"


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


def _stack_indices(problems: Problem, pairs: tuple[Array, Array] | None) -> list[Array | None]:
    """Each problem's place in ``a``, ``b`` and each array of the cost; None if it is shared."""
    indices: list[Array | None] = []
    for axes, sides in ((2, (problems.a, problems.b)), (3, problems.cost.arrays)):
        for side, stack in enumerate(sides):
            is_stacked = stack is not None and stack.ndim == axes
            indices.append(
                (pairs[side] if pairs else np.arange(len(stack))) if is_stacked else None
            )
    return indices


def _member(problems: Problem, indices: list[Array | None], k: int) -> Problem:
    stacks = zip((problems.a, problems.b, *problems.cost.arrays), indices, strict=True)
    a, b, *arrays = (stack if index is None else stack[index[k]] for stack, index in stacks)
    return problems._replace(a=a, b=b, cost=problems.cost._replace(arrays=tuple(arrays)))


def solve_batch(
    problems: Problem,
    settings: Settings,
    plans: Array | None = None,
    label: str = "problem {}",
    arrays: bool = True,
    pairs: tuple[Array, Array] | None = None,
) -> Outcomes:
    """Solve problems of one shape, spread over the cores, under one time limit.

    Each of ``a``, ``b``, a dense cost's matrix and the two clouds of points either has a leading
    axis with an entry for each problem, or is shared. Or else ``pairs`` lists, for each problem,
    an entry of the sources (weights and cloud) and one of the targets.

    ``plans``, a C-ordered ``(count, n, m)`` array of zeros, gets the plans. Without ``arrays`` the
    potentials are left empty. An error starts with ``label``, filled with the problem's index.
    """
    indices, began = _stack_indices(problems, pairs), time.monotonic()
    count = next(len(index) for index in indices if index is not None)
    status, figures = np.empty(count, "U16"), np.zeros((len(_native.FIGURES), count))
    iterations = np.zeros(count, np.int64)
    u, v = (np.zeros((count, length if arrays else 0)) for length in problems.cost.shape)

    # A problem goes alone to report its progress, or if the batch refused it: `solve` then names
    # the fault, or gets round it.
    alone = np.ones(count, bool)
    for first in range(0, 0 if "progress" in settings else count, _MOST_IN_A_CALL):
        part = slice(first, first + _MOST_IN_A_CALL)
        status[part], records = _native.solve_batch(
            problems,
            with_time_left(settings, began),
            [None if index is None else index[part] for index in indices],
            (u[part], v[part]) if arrays else None,
            None if plans is None else plans[part],
        )
        figures[:, part] = [records[name] for name in _native.FIGURES]
        iterations[part], alone[part] = records["iterations"], records["error"]
    for k in np.flatnonzero(alone).tolist():
        problem = _member(problems, indices, k)
        try:
            (outcome,) = solve(problem, with_time_left(settings, began))
        except InfeasibleError:
            status[k] = "infeasible"
            continue
        except (ValueError, ArithmeticError) as error:
            raise type(error)(f"{label.format(k)}: {error}") from None
        status[k], iterations[k] = outcome.status, outcome.iterations
        figures[:, k] = [getattr(outcome, name) for name in _native.FIGURES]
        if arrays:
            u[k], v[k] = outcome.potentials
        if plans is not None:
            plans[k] = dense_plan(outcome.parts, problem.cost, plans.dtype)
    figures[:, status == "infeasible"] = 0
    value, value_linear, lower_bound, marginal_error = figures
    return Outcomes(status, value, value_linear, lower_bound, marginal_error, iterations, (u, v))
