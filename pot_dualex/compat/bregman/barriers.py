"""Costs that ``transport`` refuses, but that POT's own callers pass to Sinkhorn."""

from collections.abc import Callable

import numpy as np

from ..._costs import forbidding_huge_entries, with_values
from ..._errors import InfeasibleError, RangeError
from ..._native import Outcome
from ..._plan import dense_plan
from .._conventions import warn
from .problem import Problem

Solver = Callable[[Problem], list[Outcome]]

_BARRIER_IN_REGS = 50.0


def _partial_plans(problem: Problem, solver: Solver) -> list[Outcome]:
    """Solve with a high price on the forbidden pairs, and drop what they carry."""
    M = problem.cost.arrays[0].astype(np.float64)
    allowed = np.isfinite(M)
    costs = M[allowed]
    price = costs.max() + np.ptp(costs) + _BARRIER_IN_REGS * problem.reg if costs.size else 0.0
    M[~allowed] = price
    outcomes = []
    priced = solver(problem._replace(cost=with_values(problem.cost, M)))
    for outcome, b in zip(priced, np.atleast_2d(problem.b), strict=True):
        plan = dense_plan(outcome.parts, problem.cost)
        outcome.history["marginal_error"][-1] = error = float(np.linalg.norm(plan.sum(axis=0) - b))
        paid = float(plan[allowed] @ costs)
        outcomes.append(
            outcome._replace(status="infeasible", value_linear=paid, marginal_error=error)
        )
    warn(
        "Sinkhorn did not converge: the infinite costs in M leave no plan that moves a to b. "
        f"The marginal error is {max(outcome.marginal_error for outcome in outcomes):.3g}."
    )
    return outcomes


def solve_despite_barriers(problem: Problem, solver: Solver) -> tuple[Problem, list[Outcome]]:
    """The problem that was solved in the end, and its outcomes."""
    try:
        return problem, solver(problem)
    except RangeError:
        if (barred := forbidding_huge_entries(problem.cost)) is None:
            raise
    except InfeasibleError:
        if problem.cost.kind != "dense":
            raise
        return problem, _partial_plans(problem, solver)
    return solve_despite_barriers(problem._replace(cost=barred), solver)
