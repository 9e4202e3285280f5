"""One call of any of POT's five Sinkhorn methods, which differ in starts, stops and logs."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from ... import _barriers, _engine
from ..._arrays import number
from ..._autodiff.solving import solver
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
    Limits,
    iteration_cap,
    relative_threshold,
    split_start,
    start_of,
    threshold,
    warn_of,
    with_any_totals,
)
from .._recorded import pose_scaling, recorder, solve_by_scaling
from .arguments import Options, Start, leaves, promoted_style, read_starts
from .logs import log_of, log_scalings, stacked_scalings
from .recorded import recorded_log, result_of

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


def _settings(name: str, options: Options) -> Settings:
    greedy = name == "greenkhorn"
    settings = checked_settings(
        "greenkhorn" if greedy else "auto",
        threads=options.threads,
        time_limit=options.time_limit,
        progress=ErrorTable(options.progress) if options.verbose else options.progress,
        max_iterations=iteration_cap("numItermax", options.numItermax),
        norm="max" if greedy else "l2",
        check_period=METHODS[name].period,
        tol=threshold("stopThr", options.stopThr),
    )
    if name == "sinkhorn_stabilized" and "print_period" in options.own:
        period = iteration_cap("print_period", options.own["print_period"])
        settings["check_period"] = min(period, 2**30)
    if greedy or not options.accelerate:
        settings["accelerate"] = False
    if name == "sinkhorn_epsilon_scaling" and options.accelerate:
        settings["max_iterations"] = min(math.prod(_stages(settings, options.own)), MOST_ITERATIONS)
    return settings


def _stages(settings: Settings, own: dict[str, Any]) -> tuple[int, int]:
    """How many stages epsilon scaling has, and how many iterations in each."""
    inner = iteration_cap("numInnerItermax", own.get("numInnerItermax", 100))
    return max(settings["max_iterations"], _LEAST_STAGES), inner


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
    name: str,
    problem: Problem,
    settings: Settings,
    starts: list[Start],
    own: dict[str, Any],
    stop: float,
) -> list[Outcome]:
    """Epsilon scaling. In POT's own schedule, reg nears its goal by a factor e a stage."""
    stages, inner = _stages(settings, own)
    first_reg = number("epsilon0", own.get("epsilon0", 1e4), positive=True)
    goal = before = settings["reg"]
    began = time.monotonic()
    for stage in range(stages):
        left = with_time_left(settings, began)
        last = stage == stages - 1 or left.get("time_limit") == 0
        reg = goal if last else goal + (first_reg - goal) * math.exp(-stage)
        starts = [x and (x[0] * (before / reg), x[1] * (before / reg)) for x in starts]
        outcomes = _iterate(name, problem, left | {"reg": reg, "max_iterations": inner}, starts)
        starts, before = [log_scalings(outcome) for outcome in outcomes], reg
        if last or (stage > _LEAST_STAGES and _is_settled(outcomes, stop)):
            break
    return [outcome._replace(iterations=stage + 1) for outcome in outcomes]


def _is_settled(outcomes: list[Outcome], stop: float) -> bool:
    """Epsilon scaling's ``stopThr`` bounds the square of the error."""
    return all(outcome.marginal_error**2 <= stop for outcome in outcomes)


def _without_barriers(problem: Problem, crossing: list[Outcome]) -> list[Outcome]:
    """Plans that were let across the barriers of ``problem``, less what they carried there."""
    outcomes = []
    for outcome, b in zip(crossing, np.atleast_2d(problem.b), strict=True):
        plan = dense_plan(outcome.parts, problem.cost)
        outcome.history["marginal_error"][-1] = error = float(np.linalg.norm(plan.sum(axis=0) - b))
        used = plan > 0
        paid = float(plan[used] @ problem.cost.arrays[0][used])
        outcomes.append(
            outcome._replace(status="infeasible", value_linear=paid, marginal_error=error)
        )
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


def _solve(
    problem: Problem,
    settings: Settings,
    starts: list[Start],
    arrays: bool,
    name: str,
    limits: Limits,
    own: dict[str, Any],
) -> list[Outcome]:
    """Solve for each b, and issue the warning if there is one. ``settings`` has POT's ``tol``."""
    stop, mass, plain = settings["tol"], float(np.add.reduce(problem.a)), "accelerate" in settings
    settings = settings | {"tol": relative_threshold("stopThr", stop, mass)}
    if plain and 0 < mass < 1:  # POT's own iterates stop where POT's do
        settings["tol"] /= mass
    staged = name == "sinkhorn_epsilon_scaling"

    def iterate(problem: Problem) -> list[Outcome]:
        if staged and plain:
            return _iterate_in_stages(name, problem, settings, starts, own, stop)
        return _iterate(name, problem, settings, starts, arrays)

    try:
        _, outcomes = with_any_totals(problem, iterate)
    except (InfeasibleError, RangeError):
        # POT's own callers pass such costs, and use the mass that can move.
        if (priced := _barriers.priced(problem.cost, _BARRIER_IN_REGS * settings["reg"])) is None:
            raise
        arrays = True
        crossable, crossing = with_any_totals(problem._replace(cost=priced), iterate)
        return _without_barriers(crossable._replace(cost=problem.cost), crossing)
    warn_of(outcomes, None if staged and _is_settled(outcomes, stop) else limits)
    return outcomes


def _unit(name: str, settings: Settings) -> float:
    """What a warm start holds the log scalings times."""
    return float(settings["reg"]) if METHODS[name].in_cost_units else 1.0


@solver("sinkhorn")
def _solve_recorded(
    problem: Problem, settings: Settings, method: str, limits: Limits, own: dict[str, Any]
) -> list[Outcome]:
    settings, start = split_start(settings)
    starts = read_starts(problem, start, _unit(method, settings))
    return _solve(problem, settings, starts, True, method, limits, own)


def run(
    method: Any, a: Any, b: Any, M: Any, reg: Any, options: Options, wants_plan: bool = True
) -> Any:
    """What POT's function for ``method`` returns; without ``wants_plan``, the plan's cost."""
    name, warmstart = str(method).lower(), options.warmstart
    if name not in METHODS:
        raise ValueError(f"Unknown method '{method}'. Choose from {', '.join(METHODS)}.")
    settings, keys = _settings(name, options), METHODS[name].keys
    period = settings["check_period"] if "accelerate" in settings else None
    limits = ["numItermax", "stopThr"] if options.warn else None
    if library := recorder(a, b, M, reg, *leaves(warmstart)):
        own = {
            key: options.own[key] for key in ("epsilon0", "numInnerItermax") if key in options.own
        }
        posed = pose_scaling(library, (a, b, M), reg, warmstart)
        solved = solve_by_scaling(posed, settings, "sinkhorn", limits, method=name, own=own)
        result = result_of(solved, wants_plan)
        return (result, recorded_log(solved, keys, period)) if options.log else result

    style = promoted_style(a, b, M, reg, warmstart)
    problem = read_problem(a, b, matrix_data(M), columns=True)
    if not problem.b.size:
        raise ValueError("b must have at least one column")
    columns = problem.b.ndim == 2
    wants_plan = wants_plan and not columns
    if wants_plan and problem.cost.kind != "sparse":
        instead = "use sinkhorn2, or transport(reg=...) and apply()"
        style.check_plan_fits(problem.cost.shape, instead)
    reg = settings["reg"] = number("reg", scalar("reg", reg), positive=True)
    starts = read_starts(problem, warmstart, _unit(name, settings))
    arrays = wants_plan or options.log
    outcomes = _solve(problem, settings, starts, arrays, name, limits, options.own)
    result = _result(problem, outcomes, style, wants_plan, settings.get("threads", 0))
    if not options.log:
        return result
    scalings = stacked_scalings(outcomes, period is None, columns)
    with np.errstate(over="ignore", under="ignore"):
        return result, log_of(np, outcomes, scalings, keys, reg, style.array, period)
