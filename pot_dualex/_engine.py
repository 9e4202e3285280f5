"""Checks a solve's arguments and runs it, for ``transport`` and for the POT layer."""

from collections.abc import Callable
from typing import Any

from . import _native
from ._arrays import mass_tolerance as default_mass_tolerance
from ._arrays import number, thread_count, vector
from ._costs import describe_invalid_entry, forbidding_huge_entries, weights, with_values
from ._errors import CostError, InfeasibleError, RangeError
from ._native import Outcome
from ._progress import GapBar
from ._types import METHODS, Array, CostData, Report

Progress = bool | Callable[[Report], object] | None

# Costs near the largest double leave the potentials no room. A power of two changes no digit.
_SHRINK = 2.0**-64


def starting_potentials(potentials: Any, cost: CostData) -> tuple[Array, Array]:
    """``potentials_init``, checked against the cost's shape."""
    try:
        u, v = potentials
    except (TypeError, ValueError):
        raise ValueError("potentials_init must be a pair (u, v)") from None
    n, m = cost.shape
    return vector("potentials_init[0]", u, n, "rows"), vector("potentials_init[1]", v, m, "columns")


def _solve_shrunk(a: Array | None, b: Array | None, cost: CostData, **options: Any) -> Outcome:
    """An exact solve of a cost whose entries overflowed the solver's sums."""
    shrunk = with_values(cost, cost.arrays[-1] * _SHRINK)
    options.update(method="auto", report=None, potentials=None, eps=options["eps"] * _SHRINK)
    small = _native.solve(a, b, shrunk, **options)
    value = small.value / _SHRINK
    if small.status != "infeasible" and abs(value) == float("inf"):
        raise OverflowError("the total cost overflows float64")
    for name in ("objective", "value", "lower_bound"):
        small.history[name] /= _SHRINK
    u, v = small.potentials
    middle = (u.max() + u.min() - v.max() - v.min()) / 4
    return small._replace(
        value=value,
        value_linear=value,
        lower_bound=small.lower_bound / _SHRINK,
        potentials=((u - middle) / _SHRINK, (v + middle) / _SHRINK),
    )


def _add_report(
    options: dict[str, Any], progress: Progress, eps: float, rtol: float, tol: float | None
) -> GapBar | None:
    """Put ``progress`` among the options. Returns the bar, if any, for the caller to close."""
    bar = None
    if callable(progress):
        options["report"] = progress
    elif progress not in (None, False, True):
        raise TypeError(f"progress must be True, False or a callable, not {progress!r}")
    elif progress:
        options["report"] = bar = GapBar(eps, rtol, tol)
    return bar


def _feasible(outcome: Outcome, cost_name: str) -> Outcome:
    if outcome.status == "infeasible":
        raise InfeasibleError(
            f"no plan moves a to b without a pair that {cost_name} forbids (infinite or missing)"
        )
    return outcome


def solve(
    a: Any,
    b: Any,
    cost: CostData,
    *,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    reg: float | None = None,
    tol: float = 1e-9,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
    potentials_init: Any = None,
    mass_tolerance: float | None = None,
    cancelled: Callable[[], bool] | None = None,
    cost_name: str = "cost",
    **fields: float,
) -> Outcome:
    """Solve, or raise InfeasibleError. ``fields`` are further numeric members of ``pdx_settings``.

    ``cancelled`` is polled during the solve; when it is true the solve raises KeyboardInterrupt.
    """
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    options: dict[str, Any] = fields
    options["eps"] = eps = number("eps", eps)
    options["rtol"] = rtol = number("rtol", rtol)
    if mass_tolerance is None:
        mass_tolerance = default_mass_tolerance(a, b)
    options["mass_tolerance"] = mass_tolerance
    if reg is not None:
        options["reg"] = number("reg", reg, positive=True)
        options["tol"] = tol = number("tol", tol)
    if threads is not None:
        options["threads"] = thread_count(threads)
    if time_limit is not None:
        options["time_limit"] = number("time_limit", time_limit)
    if potentials_init is not None:
        options["potentials"] = starting_potentials(potentials_init, cost)
    a, b = weights("a", a, cost, 0), weights("b", b, cost, 1)

    bar = _add_report(options, progress, eps, rtol, None if reg is None else tol)
    outcome = None
    try:
        outcome = _native.solve(a, b, cost, method, cancelled=cancelled, **options)
    except (CostError, RangeError) as error:
        if isinstance(error, CostError) and (message := describe_invalid_entry(cost_name, cost)):
            raise CostError(message) from None
        if reg is None and cost.kind in ("dense", "sparse"):
            outcome = _solve_shrunk(a, b, cost, cancelled=cancelled, **options)
        elif barred := forbidding_huge_entries(cost):
            outcome = _native.solve(a, b, barred, method, cancelled=cancelled, **options)
        if outcome is None or (reg is not None and outcome.status == "infeasible"):
            raise
    finally:
        if bar is not None:
            bar.close(outcome is not None and outcome.status in ("optimal", "converged"))
    return _feasible(outcome, cost_name)


def solve_many(
    a: Array,
    b: Array,
    cost: CostData,
    *,
    tol: float,
    threads: int | None,
    time_limit: float | None,
    progress: Progress,
    cost_name: str,
    **options: Any,
) -> list[Outcome]:
    """An entropic `solve` for each row of ``b``. The weights, reg and tol are already checked."""
    if time_limit is not None:
        options["time_limit"] = number("time_limit", time_limit)
    bar = _add_report(options, progress, 0.0, 0.0, tol)
    outcomes: list[Outcome] = []
    try:
        outcomes = _native.solve_many(a, b, cost, threads=thread_count(threads), tol=tol, **options)
    except CostError as error:
        raise CostError(describe_invalid_entry(cost_name, cost) or str(error)) from None
    finally:
        if bar is not None:
            bar.close({outcome.status for outcome in outcomes} == {"converged"})
    return [_feasible(outcome, cost_name) for outcome in outcomes]
