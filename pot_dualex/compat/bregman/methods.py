"""One call of any of POT's five Sinkhorn methods, which differ in starts, stops and logs."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ... import _barriers, _engine
from ..._arrays import number
from ..._errors import InfeasibleError, RangeError
from ..._native import Outcome
from ..._plan import dense_plan
from ..._settings import checked_settings, with_time_left
from ..._types import Problem, Settings
from .._arguments import matrix_data, read_problem, scalar
from .._conventions import Style, warn
from .._entropic import (
    MOST_ITERATIONS,
    ErrorTable,
    iteration_cap,
    relative_threshold,
    start_of,
    warn_if_unconverged,
    with_any_totals,
)
from .arguments import Options, Start, promoted_style, read_starts
from .logs import log_of, log_scalings

_LEAST_STAGES = 35  # of POT's epsilon scaling
_BARRIER_IN_REGS = 50.0  # exp(-50) of the mass that could avoid a priced barrier crosses it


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


def _settings(name: str, problem: Problem, reg: Any, options: Options) -> Settings:
    greedy = name == "greenkhorn"
    settings = checked_settings(
        "greenkhorn" if greedy else "auto",
        threads=options.threads,
        time_limit=options.time_limit,
        progress=ErrorTable(options.progress) if options.verbose else options.progress,
        max_iterations=iteration_cap("numItermax", options.numItermax),
        norm="max" if greedy else "l2",
        check_period=METHODS[name].period,
    )
    settings["reg"] = number("reg", scalar("reg", reg), positive=True)
    if name == "sinkhorn_stabilized" and "print_period" in options.own:
        period = iteration_cap("print_period", options.own["print_period"])
        settings["check_period"] = min(period, 2**30)
    if plain := greedy or not options.accelerate:
        settings["accelerate"] = False
    mass = float(np.add.reduce(problem.a))
    settings["tol"] = relative_threshold("stopThr", options.stopThr, mass)
    if plain and 0 < mass < 1:  # POT's own iterates stop where POT's do
        settings["tol"] /= mass
    return settings


def _iterate(
    name: str, problem: Problem, settings: Settings, starts: list[Start], arrays: bool = True
) -> list[Outcome]:
    """Solve for each b."""
    if "accelerate" in settings and (problem.b.ndim == 1 or name == "greenkhorn" or any(starts)):
        # Plain iterates begin where POT's do.
        n, m = problem.cost.shape
        f, g = (0.0, 0.0) if name == "sinkhorn_log" else (-math.log(n), -math.log(m))
        starts = [start or (np.full(n, f), np.full(m, g)) for start in starts]
    if not any(starts):
        return _engine.solve(problem, settings, arrays)
    outcomes, began = [], time.monotonic()
    for b, start in zip(np.atleast_2d(problem.b), starts, strict=True):
        own = with_time_left(settings, began)
        if start:
            own = own | start_of(start, problem.a, b, settings["reg"])
        outcomes += _engine.solve(problem._replace(b=b), own, arrays)
    return outcomes


def _iterate_in_stages(
    name: str, problem: Problem, settings: Settings, starts: list[Start], options: Options
) -> list[Outcome]:
    """Epsilon scaling. In POT's own schedule, reg nears its goal by a factor e a stage."""
    stages = max(settings["max_iterations"], _LEAST_STAGES)
    inner = iteration_cap("numInnerItermax", options.own.get("numInnerItermax", 100))
    if options.accelerate:
        cap = min(stages * inner, MOST_ITERATIONS)
        return _iterate(name, problem, settings | {"max_iterations": cap}, starts)
    first_reg = number("epsilon0", options.own.get("epsilon0", 1e4), positive=True)
    goal = before = settings["reg"]
    began = time.monotonic()
    for stage in range(stages):
        own = with_time_left(settings, began)
        last = stage == stages - 1 or own.get("time_limit") == 0
        reg = goal if last else goal + (first_reg - goal) * math.exp(-stage)
        starts = [x and (x[0] * (before / reg), x[1] * (before / reg)) for x in starts]
        outcomes = _iterate(name, problem, own | {"reg": reg, "max_iterations": inner}, starts)
        starts, before = [log_scalings(outcome) for outcome in outcomes], reg
        if last or (stage > _LEAST_STAGES and _is_settled(outcomes, options)):
            break
    return [outcome._replace(iterations=stage + 1) for outcome in outcomes]


def _is_settled(outcomes: list[Outcome], options: Options) -> bool:
    """Epsilon scaling's ``stopThr`` bounds the square of the error."""
    return all(outcome.marginal_error**2 <= options.stopThr for outcome in outcomes)


def _without_barriers(problem: Problem, crossing: list[Outcome]) -> list[Outcome]:
    """Plans that were let across the barriers of ``problem``, less what they carried there."""
    outcomes = []
    for outcome, b in zip(crossing, np.atleast_2d(problem.b), strict=True):
        plan = dense_plan(outcome.parts, problem.cost)
        outcome.history["marginal_error"][-1] = error = float(np.linalg.norm(plan.sum(axis=0) - b))
        used = plan > 0
        paid = float(plan[used] @ problem.cost.arrays[0][used])
        outcomes.append(outcome._replace(value_linear=paid, marginal_error=error))
    warn(
        "Sinkhorn did not converge: the infinite costs in M leave no plan that moves a to b.",
        marginal_error=max(outcome.marginal_error for outcome in outcomes),
    )
    return outcomes


def _result(
    problem: Problem, outcomes: list[Outcome], style: Style, wants_plan: bool, threads: int
) -> Any:
    if problem.b.ndim == 2:
        return style.array(np.array([outcome.value_linear for outcome in outcomes]))
    if not wants_plan:
        return style.scalar(style.dtype.type(outcomes[0].value_linear))
    if problem.cost.kind == "sparse":
        return style.sparse_plan(outcomes[0].parts, problem.cost)
    return style.dense_plan(outcomes[0].parts, problem.cost, threads)


def run(
    method: Any, a: Any, b: Any, M: Any, reg: Any, options: Options, wants_plan: bool = True
) -> Any:
    """What POT's function for ``method`` returns; without ``wants_plan``, the plan's cost."""
    name = str(method).lower()
    if name not in METHODS:
        raise ValueError(f"Unknown method '{method}'. Choose from {', '.join(METHODS)}.")
    style = promoted_style(a, b, M, reg, options.warmstart)
    problem = read_problem(a, b, matrix_data(M), columns=True)
    if not problem.b.size:
        raise ValueError("b must have at least one column")
    columns, staged = problem.b.ndim == 2, name == "sinkhorn_epsilon_scaling"
    wants_plan = wants_plan and not columns
    if wants_plan and problem.cost.kind != "sparse":
        instead = "use sinkhorn2, or transport(reg=...) and apply()"
        style.check_plan_fits(problem.cost.shape, instead)
    settings = _settings(name, problem, reg, options)
    reg = settings["reg"]
    starts = read_starts(problem, options.warmstart, reg if METHODS[name].in_cost_units else 1.0)
    arrays = wants_plan or options.log

    def solver(problem: Problem) -> list[Outcome]:
        if staged:
            return _iterate_in_stages(name, problem, settings, starts, options)
        return _iterate(name, problem, settings, starts, arrays)

    try:
        problem, outcomes = with_any_totals(problem, solver)
    except (InfeasibleError, RangeError):
        # POT's own callers pass such costs, and use the mass that can move.
        if (priced := _barriers.priced(problem.cost, _BARRIER_IN_REGS * reg)) is None:
            raise
        arrays = True
        crossable, crossing = with_any_totals(problem._replace(cost=priced), solver)
        outcomes = _without_barriers(crossable._replace(cost=problem.cost), crossing)
    else:
        if options.warn and not (staged and _is_settled(outcomes, options)):
            errors = (outcome.marginal_error for outcome in outcomes)
            warn_if_unconverged([x.status for x in outcomes], errors, "numItermax", "stopThr")
    result = _result(problem, outcomes, style, wants_plan, settings.get("threads", 0))
    if not options.log:
        return result
    period = settings["check_period"] if "accelerate" in settings else None
    return result, log_of(outcomes, METHODS[name].keys, reg, style, period, columns)
