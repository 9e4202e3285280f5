"""One call of a Sinkhorn function: POT's arguments in, solved problems out."""

import math
from numbers import Real
from operator import length_hint
from typing import Any, NamedTuple

import numpy as np

from ... import _engine, _native
from ..._arrays import float64_array, is_ready, is_small_and_ready, number
from ..._autodiff.backends import first_foreign, obstacle, to_numpy
from ..._errors import ShapeError
from ..._native import NORMS, Outcome
from ..._types import Array, CostData, Report
from .._conventions import Style, flattened, is_absent, matrix_data, style_of, tolerance_of, warn
from .._routing import HandOver

# POT checks no totals, so scripts get by with weights that were rounded to a few digits.
_LEAST_MASS_TOLERANCE = 1e-4
_UNIT_MASS = 1 + 1e-6
_REACHABLE = 1e-13  # relative to the total
_FLOAT64 = Style(np.dtype(np.float64))


class Problem(NamedTuple):
    a: Array
    b: Array  # (m,), or (k, m)
    cost: CostData
    reg: float
    style: Style
    mass_tolerance: float


class Extras(NamedTuple):
    threads: int | None
    progress: _engine.Progress
    time_limit: float | None
    accelerate: bool


def _promoted_style(a: Any, b: Any, M: Any) -> Style:
    if getattr(M, "dtype", None) is _FLOAT64.dtype:
        return _FLOAT64
    dtypes = [x.dtype for x in (a, b, M) if hasattr(x, "dtype") and x.shape != (0,)]
    if not dtypes or any(dtype.kind != "f" or dtype.itemsize >= 8 for dtype in dtypes):
        return _FLOAT64
    return Style(np.result_type(*dtypes))


def _leaves(warmstart: Any) -> list[Any]:
    if not isinstance(warmstart, (list, tuple)):
        return [warmstart]
    return [x for part in warmstart for x in _leaves(part)]


def read_problem(a: Any, b: Any, M: Any, reg: Any, warmstart: Any) -> Problem:
    """Check the arguments, or hand the call over."""
    arrays = (a, b, M, reg) if warmstart is None else (a, b, M, reg, *_leaves(warmstart))
    like, given = None, (a, b, M)
    if first_foreign(*arrays) is not None:
        if reason := obstacle(*arrays):
            raise HandOver(reason)
        like = style_of(a, b, M).like
        a, b, M, reg = map(to_numpy, (a, b, M, reg))
    style = _promoted_style(a, b, M)
    if like is not None:
        pairs = zip(given, (a, b, M), strict=True)
        same = (x for x, y in pairs if x is not y and y.dtype == style.dtype)
        style = Style(style.dtype, next(same, like))
    cost = matrix_data(M)
    a, b = flattened(a, cost), flattened(b, cost)
    tolerance = max(tolerance_of(*given[:2]), _LEAST_MASS_TOLERANCE)
    n, m = cost.shape
    rows = None if is_absent(a) else float64_array("a", a)
    columns = None if is_absent(b) else float64_array("b", b)
    if rows is not None and rows.shape == (n, 1):
        rows = rows.ravel()
    if rows is not None and rows.shape != (n,):
        raise ShapeError(f"a must have shape ({n},) to match the rows of M, not {rows.shape}")
    if columns is not None and columns.shape != (m,):
        if columns.ndim != 2 or columns.shape[0] != m or columns.size == 0:
            raise ShapeError(
                f"b must have shape ({m},) or ({m}, k) to match the columns of M, "
                f"not {columns.shape}"
            )
        columns = np.ascontiguousarray(columns.T)
    return Problem(
        np.full(n, 1 / n) if rows is None else rows,
        np.full(m, 1 / m) if columns is None else columns,
        cost,
        number("reg", reg, positive=True),
        style,
        tolerance,
    )


def iteration_cap(name: str, value: Any) -> int:
    """A cap such as ``numItermax``, which may be a float."""
    cap = number(name, value)
    if cap < 1:
        raise ValueError(f"{name} must be at least 1, not {value}")
    return int(min(cap, 2**62))


def threshold(name: str, value: Any) -> float:
    """The error to stop at. POT's users pass a negative one to run to the cap."""
    return 0.0 if isinstance(value, Real) and float(value) < 0 else number(name, value)


def starts_of(problem: Problem, warmstart: Any, unit: float) -> list[tuple[Array, Array] | None]:
    """For each b, the log scalings in ``warmstart``, which holds them times ``unit``."""
    (n, m), count = problem.cost.shape, len(problem.b) if problem.b.ndim == 2 else 1
    if warmstart is None:
        return [None] * count

    def pair(given: Any, k: int) -> tuple[Array, Array] | None:
        if given is None:
            return None
        if length_hint(given) != 2:
            raise ValueError("warmstart must be a pair of arrays")
        sides = [float64_array("warmstart", to_numpy(side)) for side in given]
        u, v = (x[:, k] if x.shape[1:] == (count,) else x for x in sides)
        if u.shape != (n,) or v.shape != (m,):
            raise ShapeError(f"warmstart must have lengths {n} and {m}, not {u.shape}, {v.shape}")
        return u / unit, v / unit

    def is_pair(given: Any) -> bool:
        return isinstance(given, (list, tuple)) and len(given) == 2 and np.shape(given[0]) == (n,)

    pair_each = problem.b.ndim == 2 and length_hint(warmstart) == count
    pair_each = pair_each and (warmstart[0] is None or is_pair(warmstart[0]))
    return [pair(warmstart[k] if pair_each else warmstart, k) for k in range(count)]


class ErrorTable:
    """Prints each report as a line of POT's table, and passes it on."""

    def __init__(self, progress: _engine.Progress) -> None:
        self._lines, self._progress = 0, progress

    def __call__(self, report: Report) -> None:
        if report.iterations > 0:  # POT has no line for the start, and counts from zero after it
            if self._lines % 20 == 0:
                print(f"{'It.':5s}|{'Err':12s}\n" + "-" * 19)
            self._lines += 1
            print(f"{report.iterations - 1:5.0f}|{report.marginal_error:8e}|")
        if callable(self._progress):
            self._progress(report)


def _potentials(problem: Problem, b: Array, start: tuple[Array, Array]) -> list[Array]:
    with np.errstate(all="ignore"):  # lines of no weight are left out of the solve
        return [problem.reg * (f - np.log(w)) for f, w in zip(start, (problem.a, b), strict=True)]


def solve(
    problem: Problem,
    starts: list[tuple[Array, Array] | None],
    cap: int,
    stopThr: Any,
    extras: Extras,
    verbose: bool,
    period: int = 10,
    greedy: bool = False,
    cold: tuple[float, float] | None = None,
) -> list[Outcome]:
    """Solve for each b. Plain iterates without a start begin at the log scalings ``cold``."""
    a, b, cost, reg = problem[:4]
    plain = greedy or not extras.accelerate
    tol, mass = threshold("stopThr", stopThr), float(a.sum())
    if mass > _UNIT_MASS:
        tol = max(tol / mass, min(tol, _REACHABLE))
    elif plain and mass > 0:
        tol /= mass
    options: dict[str, Any] = {
        "method": "greenkhorn" if greedy else "auto",
        "reg": reg,
        "tol": tol,
        "threads": extras.threads,
        "time_limit": extras.time_limit,
        "progress": ErrorTable(extras.progress) if verbose else extras.progress,
        "mass_tolerance": problem.mass_tolerance,
        "cost_name": "M",
        "max_iterations": cap,
        "accelerate": not plain,
        "norm": NORMS["max" if greedy else "l2"],
        "check_period": period,
    }
    if b.ndim == 2 and not greedy and not any(starts):
        return _engine.solve_many(a, b, cost, **options)
    outcomes = []
    for target, start in zip(b if b.ndim == 2 else (b,), starts, strict=True):
        if start is None and plain:
            n, m = cost.shape
            u, v = cold or (-math.log(n), -math.log(m))
            start = np.full(n, u), np.full(m, v)
        potentials = None if start is None else _potentials(problem, target, start)
        outcomes.append(_engine.solve(a, target, cost, potentials_init=potentials, **options))
        if extras.time_limit is not None:
            spent = outcomes[-1].history["seconds"][-1]
            options["time_limit"] = max(options["time_limit"] - spent, 0.0)
    return outcomes


def quick_value(a: Any, b: Any, M: Any, reg: Any, cap: int, tol: float) -> np.float64 | None:
    """The cost of a small problem that needs no conversion, error or warning; else None."""
    if not (
        isinstance(reg, float) and reg > 0 and is_ready(M) and is_small_and_ready(a, b, M.shape)
    ):
        return None
    if not sum(a.tolist()) <= _UNIT_MASS:
        return None
    cost = CostData("dense", M.shape, (M,))
    value = _native.converged_value(
        a, b, cost, reg=reg, tol=tol, max_iterations=cap, norm=NORMS["l2"]
    )
    return None if value is None else np.float64(value)


def warn_if_unconverged(outcomes: list[Outcome]) -> None:
    """POT's warning, with the error that was reached."""
    for outcome in outcomes:
        if outcome.status in ("converged", "infeasible"):  # the second has had its own warning
            continue
        advice = {
            "time_limit": "`time_limit`",
            "stalled": "`stopThr`",
        }.get(outcome.status, "the number of iterations `numItermax`")
        error = max(outcome.marginal_error for outcome in outcomes)
        warn(
            f"Sinkhorn did not converge: the marginal error is {error:.3g}. "
            f"Increase {advice} or the regularization parameter `reg`."
        )
        return
