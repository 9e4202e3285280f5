"""What sets POT's five Sinkhorn methods apart: their warm starts, stopping rules and logs."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import number, thread_count
from ..._memory import check_fits
from ..._native import Outcome
from ..._plan import dense_plan
from ..._types import Array
from .._exact import sparse_plan_of
from .barriers import solve_despite_barriers
from .problem import (
    Extras,
    Problem,
    iteration_cap,
    read_problem,
    solve,
    starts_of,
    warn_if_unconverged,
)

_LEAST_STAGES = 35


class Method(NamedTuple):
    keys: tuple[str, ...]  # of the log
    period: int  # iterations between POT's tests of the error
    in_cost_units: bool = False  # the warm start is reg times the log scalings


METHODS = {
    "sinkhorn": Method(("err", "niter", "u", "v"), 10),
    "sinkhorn_log": Method(("err", "niter", "log_u", "log_v", "u", "v"), 10),
    "sinkhorn_stabilized": Method(
        ("err", "n_iter", "logu", "logv", "alpha", "beta", "warmstart"), 20, in_cost_units=True
    ),
    "sinkhorn_epsilon_scaling": Method(
        ("err", "niter", "alpha", "beta", "warmstart"), 20, in_cost_units=True
    ),
    "greenkhorn": Method(("u", "v", "n_iter"), 1),
}


def _log_scalings(outcome: Outcome, balanced: bool) -> tuple[Array, Array]:
    gibbs = outcome.parts.gibbs
    assert gibbs is not None
    u, v = gibbs.alpha * gibbs.u + gibbs.s, gibbs.alpha * gibbs.v + gibbs.t
    shift = (u.max() - v.max()) / 2 if balanced else 0.0  # keeps exp in range for longest
    return u - shift, v + shift


def _errors(outcomes: list[Outcome], period: int | None) -> list[float]:
    if len(outcomes) > 1:
        return [math.hypot(*(outcome.marginal_error for outcome in outcomes))]
    history = outcomes[0].history
    if period is not None:
        history = history[(history["iterations"] - 1) % period == 0]
    return list(history["marginal_error"])


def _log_of(
    problem: Problem, outcomes: list[Outcome], keys: tuple[str, ...], period: int | None
) -> dict[str, Any]:
    """``period`` is that of plain iterates, or None."""
    u, v = zip(*(_log_scalings(outcome, period is None) for outcome in outcomes), strict=True)
    log_u, log_v = (np.stack(side, 1) if problem.b.ndim == 2 else side[0] for side in (u, v))
    array, reg = problem.style.array, problem.reg
    # POT gives the index of its last iteration. Greenkhorn's is the one that finds nothing to do.
    idle = "err" not in keys
    last = max(0, *(x.iterations - 1 + (idle and x.status == "converged") for x in outcomes))
    entries: dict[str, Any] = {"err": _errors(outcomes, period), "niter": last, "n_iter": last}
    with np.errstate(over="ignore", under="ignore"):
        if "u" in keys:
            entries["u"], entries["v"] = array(np.exp(log_u)), array(np.exp(log_v))
        entries["log_u"] = entries["logu"] = array(log_u)
        entries["log_v"] = entries["logv"] = array(log_v)
        if "alpha" in keys:
            entries["warmstart"] = array(reg * log_u), array(reg * log_v)
            entries["alpha"], entries["beta"] = entries["warmstart"]
    return {key: entries[key] for key in keys}


def _solve_in_stages(
    problem: Problem,
    starts: list[tuple[Array, Array] | None],
    cap: int,
    stopThr: float,
    extras: Extras,
    verbose: bool,
    options: dict[str, Any],
) -> list[Outcome]:
    """Epsilon scaling. In POT's own schedule, reg nears its goal by a factor e a stage."""
    stages = max(cap, _LEAST_STAGES)
    inner = iteration_cap("numInnerItermax", options.get("numInnerItermax", 100))
    if extras.accelerate:
        return solve(problem, starts, min(stages * inner, 2**62), stopThr, extras, verbose)
    first_reg = number("epsilon0", options.get("epsilon0", 1e4), positive=True)
    before = problem.reg
    for stage in range(stages):
        reg = problem.reg + (first_reg - problem.reg) * math.exp(-stage)
        if stage == stages - 1 or extras.time_limit == 0:
            reg = problem.reg
        starts = [x and (x[0] * (before / reg), x[1] * (before / reg)) for x in starts]
        outcomes = solve(problem._replace(reg=reg), starts, inner, stopThr, extras, verbose, 20)
        starts, before = [_log_scalings(outcome, False) for outcome in outcomes], reg
        settled = all(outcome.marginal_error**2 <= stopThr for outcome in outcomes)
        if (settled and stage > _LEAST_STAGES) or extras.time_limit == 0:
            break
        if extras.time_limit is not None:
            spent = sum(outcome.history["seconds"][-1] for outcome in outcomes)
            extras = extras._replace(time_limit=max(extras.time_limit - spent, 0.0))
    return [outcome._replace(iterations=stage + 1) for outcome in outcomes]


def _result(problem: Problem, outcomes: list[Outcome], wants_plan: bool, threads: int) -> Any:
    style = problem.style
    if problem.b.ndim == 2:
        return style.array(np.array([outcome.value_linear for outcome in outcomes]))
    if not wants_plan:
        return style.scalar(style.dtype.type(outcomes[0].value_linear))
    if problem.cost.kind == "sparse":
        return sparse_plan_of(outcomes[0].parts, problem.cost, style)
    return style.array(dense_plan(outcomes[0].parts, problem.cost, style.plan_dtype, threads))


def run(
    name: Any,
    arrays: tuple[Any, Any, Any, Any],
    numItermax: Any,
    stopThr: Any,
    verbose: bool,
    log: bool,
    warn: bool,
    warmstart: Any,
    extras: Extras,
    options: dict[str, Any],
    wants_plan: bool = True,
) -> Any:
    """Any of the methods on ``(a, b, M, reg)``. ``options`` are the method's own keywords."""
    method = METHODS.get(key := str(name).lower())
    if method is None:
        raise ValueError(f"Unknown method '{name}'. Choose from {', '.join(METHODS)}.")
    problem = read_problem(*arrays, warmstart)
    if wants_plan and problem.b.ndim == 1 and problem.cost.kind in ("points", "grid"):
        instead = "use sinkhorn2, or transport(reg=...) and apply()"
        check_fits(problem.cost.shape, problem.style.plan_dtype, "a dense plan", instead)
    cap = iteration_cap("numItermax", numItermax)
    starts = starts_of(problem, warmstart, problem.reg if method.in_cost_units else 1.0)
    period, greedy, staged = method.period, key == "greenkhorn", key == "sinkhorn_epsilon_scaling"
    if key == "sinkhorn_stabilized":
        period = min(iteration_cap("print_period", options.get("print_period", period)), 2**30)

    def solver(problem: Problem) -> list[Outcome]:
        if staged:
            return _solve_in_stages(problem, starts, cap, stopThr, extras, verbose, options)
        cold = (0.0, 0.0) if key == "sinkhorn_log" else None
        return solve(problem, starts, cap, stopThr, extras, verbose, period, greedy, cold)

    problem, outcomes = solve_despite_barriers(problem, solver)
    # Epsilon scaling's stopThr bounds the square of the error.
    if warn and (not staged or any(outcome.marginal_error**2 > stopThr for outcome in outcomes)):
        warn_if_unconverged(outcomes)
    result = _result(problem, outcomes, wants_plan, thread_count(extras.threads))
    if not log:
        return result
    plain = greedy or not extras.accelerate
    return result, _log_of(problem, outcomes, method.keys, period if plain else None)
