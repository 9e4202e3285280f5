"""``ot.partial``: the cheapest way to move only a part of the mass."""

import inspect
from typing import Any

import numpy as np

from .. import _engine, _native
from .._arrays import MASS_TOLERANCES, number
from .._autodiff.backends import detached, library, obstacle
from .._errors import InfeasibleError, WeightError
from .._marginals import marginal_fields
from .._memory import new_matrix
from .._native import Outcome
from .._plan import is_listed, sparse_plan
from .._settings import checked_settings
from .._types import Array, CostData, PlanParts, Problem, Progress, Settings
from ._arguments import matrix_data, read_problem, scalar
from ._conventions import Style, widest_style
from ._entropic import ErrorTable, iteration_cap, threshold, warn_if_unconverged
from ._exact import (
    DEFAULT_CAP,
    add_pivot_cap,
    centred,
    check_num_threads,
    result_code,
    solve_exact,
    warn_unless_solved,
    warning_of,
)
from ._routing import HandOver, stands_in
from .bregman.arguments import promoted_style

_INFEASIBLE = "Problem infeasible: no plan moves the mass m without a pair that M forbids"
_FINEST_TOL = 1e-10  # POT's default stopThr, 1e-100, asks for whatever can be had


def _total(name: str, weights: Array) -> float:
    total = float(weights.sum())
    if not (weights.min() >= 0 and total < np.inf):
        raise WeightError(f"the weights in {name} must be finite and not negative")
    return total


def _moved_mass(m: Any, problem: Problem) -> float:
    """``m``, checked. None is all that can move, and so is a number above that by rounding."""
    most = min(_total("a", problem.a), _total("b", problem.b))
    if m is None:
        return most
    mass = number("m", scalar("m", m))
    if mass > most * (1 + MASS_TOLERANCES[problem.precision]):
        raise ValueError(
            f"Problem infeasible: m must be at most the smaller total of a and b, {most:.9g}, "
            f"not {mass:.9g}"
        )
    return min(mass, most)


def _with_reservoirs(cost: CostData) -> CostData:
    """One more row and column, which are free to reach but may not reach each other."""
    n, m = cost.shape
    if cost.kind == "sparse":
        start, columns, values = cost.arrays
        ends = np.r_[start[1:], np.full(m, start[-1])]
        columns = np.insert(columns, ends, np.r_[np.full(n, m), np.arange(m)])
        start = np.r_[start + np.arange(n + 1), len(columns)]
        return CostData("sparse", (n + 1, m + 1), (start, columns, np.insert(values, ends, 0.0)))
    if cost.kind == "dense":
        (matrix,) = cost.arrays
    else:
        matrix = new_matrix(cost.shape, np.float64, "a cost matrix", "use the entropic form")
        _native.write_matrix(cost, None, matrix)
    whole = new_matrix((n + 1, m + 1), matrix.dtype, "a cost matrix", "use the entropic form")
    whole[:n, :m], whole[n, m] = matrix, np.inf
    return CostData("dense", whole.shape, (whole,))


def _solve_exact(problem: Problem, mass: float, settings: Settings, center_dual: bool) -> Outcome:
    """A balanced solve, in which the reservoirs take and give all the mass that stays behind."""
    n, m = problem.cost.shape
    cost = _with_reservoirs(problem.cost)
    # No line can carry twice the mass. Without this cap a tiny one would drown in rounding.
    a, b = (np.minimum(weights, 2 * mass or np.inf) for weights in (problem.a, problem.b))
    a, b = np.append(a, max(b.sum() - mass, 0)), np.append(b, max(a.sum() - mass, 0))
    if not a.any():  # there is no mass at all; the solve still checks the cost and finds duals
        a[-1] = b[0] = 1
    balanced = problem._replace(a=a, b=b, cost=cost)
    outcome = solve_exact(balanced, settings)
    if outcome.status == "infeasible":
        raise InfeasibleError(_INFEASIBLE)
    warn_unless_solved(outcome)
    u, v = centred(outcome.potentials, balanced) if center_dual else outcome.potentials
    if outcome.parts.entries is not None and is_listed(outcome.parts):
        rows, columns, moved = outcome.parts.entries
    else:
        plan = sparse_plan(outcome.parts, cost)
        rows, columns, moved = plan.row, plan.col, plan.data
    real = (rows < n) & (columns < m)
    parts = PlanParts((rows[real], columns[real], moved[real]))
    return outcome._replace(potentials=(u[:n], v[:m]), parts=parts)


def _emd_settings(
    numItermax: Any = DEFAULT_CAP,
    center_dual: bool = True,
    numThreads: Any = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Settings:
    """From the keywords that POT passes on to ``emd``."""
    check_num_threads(numThreads)
    settings = checked_settings(method, eps, rtol, threads, time_limit, progress)
    add_pivot_cap(settings, numItermax)
    return settings


def _exact(
    a: Any, b: Any, M: Any, m: Any, kwargs: dict[str, Any], wants_plan: bool
) -> tuple[Any, Any, dict[str, Any]]:
    """The plan, its cost and the log."""
    if m is None and "reg_m" in kwargs:
        raise HandOver("a price reg_m on the mass")
    settings, center_dual = _emd_settings(**kwargs), kwargs.get("center_dual", True)
    style = widest_style(*map(detached, (a, b, M)))
    problem = read_problem(a, b, matrix_data(M))
    outcome = _solve_exact(problem, _moved_mass(m, problem), settings, center_dual)
    plan = style.plan(outcome.parts, problem.cost) if wants_plan else None
    value = _value(outcome, M, style)
    u, v = map(style.array, outcome.potentials)
    log = {"cost": style.scalar(outcome.value), "u": u, "v": v, "partial_w_dist": value}
    log.update(warning=warning_of(outcome.status), result_code=result_code(outcome.status))
    return plan, value, log


def _value(outcome: Outcome, M: Any, style: Style) -> Any:
    """As in POT, a tensor's gradient is the plan."""
    if not library(M):
        return style.scalar(style.dtype.type(outcome.value))
    assert outcome.parts.entries is not None
    rows, columns, moved = outcome.parts.entries
    return (M[rows.astype(np.int64), columns.astype(np.int64)] * style.array(moved)).sum()


@stands_in("partial.partial_wasserstein")
def partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    m: float | None = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    r"""The cheapest plan that moves the mass ``m``, as ``ot.partial.partial_wasserstein``.

    .. math::

       \min_{P \ge 0} \langle M, P \rangle \quad \text{subject to} \quad
       P \mathbf{1} \le a, \quad P^\top \mathbf{1} \le b, \quad \sum_{ij} P_{ij} = m

    The solve is exact and certified, as that of :func:`~pot_dualex.emd`, for costs of any sign.

    Parameters
    ----------
    a, b, M
        As in :func:`~pot_dualex.emd`, but the totals may differ.
    m : float, optional
        From zero to the smaller total, which is the default.
    nb_dummies : int
        Ignored: one is always enough.
    log : bool
        Also return the log of :func:`~pot_dualex.emd`, with the cost as ``partial_w_dist``.
    **kwargs
        Those of :func:`~pot_dualex.emd`. ``potentials_init`` is ignored.

    Returns
    -------
    array, or (array, dict)
        The plan; a ``coo_array`` unless ``M`` is dense.

    Raises
    ------
    ValueError
        If ``m`` is out of range, or more than the forbidden pairs let through.

    Examples
    --------
    >>> from pot_dualex.partial import partial_wasserstein
    >>> partial_wasserstein([0.5, 0.5], [0.5, 0.5], [[-2, -1], [-1, -1.5]], m=0.5)
    array([[0.5, 0. ],
           [0. , 0. ]])
    """
    plan, _, entries = _exact(a, b, M, m, kwargs, wants_plan=True)
    return (plan, entries) if log else plan


@stands_in("partial.partial_wasserstein2")
def partial_wasserstein2(
    a: Any,
    b: Any,
    M: Any,
    m: float | None = None,
    nb_dummies: int = 1,
    log: bool = False,
    **kwargs: Any,
) -> Any:
    """The cost ``sum(P * M)`` of the plan of :func:`partial_wasserstein`, which is the log's ``T``.

    With torch or JAX input it has a gradient for ``M``.

    Examples
    --------
    >>> from pot_dualex.partial import partial_wasserstein2
    >>> float(partial_wasserstein2([0.5, 0.5], [0.5, 0.5], [[-2, -1], [-1, -1.5]], m=0.75))
    -1.375
    """
    plan, value, entries = _exact(a, b, M, m, kwargs, wants_plan=log)
    return (value, entries | {"T": plan}) if log else value


def _solve_entropic(problem: Problem, mass: float, settings: Settings) -> Outcome:
    if mass == 0:  # the empty plan is the only one
        return _solve_exact(problem, mass, {}, center_dual=False)
    try:
        (outcome,) = _engine.solve(problem, settings | marginal_fields(None, mass, counting=True))
    except InfeasibleError:
        raise InfeasibleError(_INFEASIBLE) from None
    warn_if_unconverged([outcome.status], [outcome.marginal_error], "numItermax", "stopThr")
    return outcome


@stands_in("partial.entropic_partial_wasserstein")
def entropic_partial_wasserstein(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    m: float | None = None,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-100,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
) -> Any:
    r"""The entropic plan that moves the mass ``m``, as POT's function of this name.

    .. math::

       \min_{P \ge 0} \langle M, P \rangle + \mathrm{reg} \sum_{ij} P_{ij} \log P_{ij}
       \quad \text{subject to} \quad
       P \mathbf{1} \le a, \quad P^\top \mathbf{1} \le b, \quad \sum_{ij} P_{ij} = m

    Parameters
    ----------
    a, b, M, m
        As in :func:`partial_wasserstein`.
    reg : float
        The weight of the entropy, above zero.
    method : str
        ``"sinkhorn"`` or ``"sinkhorn_log"``. Both run the same solver.
    numItermax : int
        The most iterations. A call that reaches them warns.
    stopThr : float
        Stop when scaling either side exactly would move this share of ``m``, or 1e-10 if that is
        more.
    verbose, log : bool
        Print the errors; return a log too, with ``err`` and ``sum(P * M)`` as ``partial_w_dist``.
    threads, progress, time_limit
        As for :func:`~pot_dualex.transport`.

    Returns
    -------
    array, or (array, dict) with ``log``

    Examples
    --------
    >>> from pot_dualex.partial import entropic_partial_wasserstein
    >>> h = [0.5, 0.5]
    >>> entropic_partial_wasserstein(h, h, [[80, 90], [95, 85]], 0.1, m=0.6).round(6)
    array([[0.5, 0. ],
           [0. , 0.1]])
    """
    if str(method).lower() not in ("sinkhorn", "sinkhorn_log"):
        raise ValueError(f"Unknown method '{method}'. Choose from sinkhorn, sinkhorn_log.")
    if reason := obstacle(m):
        raise HandOver(reason)
    style, problem = promoted_style(a, b, M, reg, None), read_problem(a, b, matrix_data(M))
    if problem.cost.kind != "sparse":
        style.check_plan_fits(problem.cost.shape, "use transport(partial=...) and apply()")
    settings = checked_settings(
        threads=threads,
        time_limit=time_limit,
        progress=ErrorTable(progress) if verbose else progress,
        max_iterations=iteration_cap("numItermax", numItermax),
        tol=max(threshold("stopThr", stopThr), _FINEST_TOL),
    )
    settings["reg"] = number("reg", scalar("reg", reg), positive=True)
    outcome = _solve_entropic(problem, _moved_mass(m, problem), settings)
    if problem.cost.kind == "sparse":
        plan = style.sparse_plan(outcome.parts, problem.cost)
    else:
        plan = style.dense_plan(outcome.parts, problem.cost, settings.get("threads", 0))
    if not log:
        return plan
    cost = style.scalar(style.dtype.type(outcome.value_linear))
    return plan, {"err": list(outcome.history["marginal_error"]), "partial_w_dist": cost}


@stands_in("partial.entropic_partial_wasserstein_logscale")
def entropic_partial_wasserstein_logscale(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    m: float | None = None,
    numItermax: int = 1000,
    stopThr: float = 1e-100,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
) -> Any:
    """:func:`entropic_partial_wasserstein` with ``method="sinkhorn_log"``."""
    extras = {"threads": threads, "progress": progress, "time_limit": time_limit}
    solve = inspect.unwrap(entropic_partial_wasserstein)  # so that POT would get this very call
    return solve(a, b, M, reg, m, "sinkhorn_log", numItermax, stopThr, verbose, log, **extras)
