"""``ot.lp``: ``emd``, ``emd2`` and ``emd2_lazy``."""

import time
from typing import Any

from ... import _engine
from ..._costs import Points
from ..._errors import MassError, WeightError
from ..._native import Outcome
from ..._settings import checked_settings, with_time_left
from ..._types import Problem, Progress, Settings
from .._arguments import matrix_data, points_data, read_problem
from .._conventions import MismatchError, Style, style_of, warn
from .._exact import (
    DEFAULT_CAP,
    add_pivot_cap,
    centred,
    check_num_threads,
    mismatch,
    result_code,
    solve_exact,
    warn_unless_solved,
    warning_of,
)
from .._recorded import recorder
from .._routing import stands_in
from . import recorded
from .recorded import COLUMN


def _settings(numItermax: Any, check_marginals: bool, *extras: Any) -> Settings:
    settings = checked_settings(*extras)
    add_pivot_cap(settings, numItermax)
    if not check_marginals:
        settings["mass_tolerance"] = 1.0
    return settings


def _log(
    problem: Problem, outcome: Outcome, style: Style, center_dual: bool, value: Any, plan: bool
) -> dict[str, Any]:
    u, v = centred(outcome.potentials, problem) if center_dual else outcome.potentials
    log = {
        "cost": value,
        "u": style.array(u),
        "v": style.array(v),
        "warning": warning_of(outcome.status),
        "result_code": result_code(outcome.status),
    }
    if plan:
        log["G"] = style.plan(outcome.parts, problem.cost)
    return log


def _check_one_target(b: Any) -> None:
    if b.ndim == 2:
        shape = tuple(b.shape)[::-1]
        raise ValueError(f"b must be a vector, not of shape {shape}: emd2 takes several columns")


def _values(problems: Problem, settings: Settings) -> list[float]:
    """The value for each row of ``b``."""
    try:
        batch = _engine.solve_batch(problems, settings, label=COLUMN, arrays=False)
    except MassError as error:
        raise mismatch(error) from None
    for status in sorted(set(batch.status.tolist())):
        if text := warning_of(status):
            warn(text, gap=float((batch.value - batch.lower_bound).max()))
    values: list[float] = batch.value.tolist()
    return values


@stands_in("lp.emd")
def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: float = DEFAULT_CAP,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Any:
    r"""The optimal plan from ``a`` to ``b`` under the cost ``M``, as ``ot.emd`` gives it.

    .. math::

       \min_{P \ge 0} \; \sum_{ij} P_{ij} M_{ij}
       \quad \text{such that} \quad P \mathbf{1} = a, \; P^\top \mathbf{1} = b

    Parameters
    ----------
    a, b : array_like
        Weights that are not negative. ``[]`` or None is uniform, with a total of 1.
    M : array_like, sparse matrix, Points or Grid
        The ``(n, m)`` cost. An entry that is ``inf``, or missing from a sparse matrix, forbids
        its pair.
    numItermax : int
        From 1 to 99,999, a cap on the pivots: at the cap the call warns, and the plan is feasible.
        0, the default or more runs to the optimum.
    log : bool
        Also return a dict of ``cost``, the duals ``u`` and ``v``, ``warning``, and ``result_code``
        (1 solved, 3 stopped at a limit, 0 no plan exists).
    center_dual : bool
        Shift the duals so that ``a @ u == b @ v``.
    numThreads : int
        Ignored, as in POT. Use ``threads``.
    check_marginals : bool
        Whether the totals must agree. Either way ``b`` is rescaled to the total of ``a``.
    potentials_init : pair of array_like, optional
        The duals of a similar problem, to start from.
    method, eps, rtol, threads, time_limit, progress
        As in :func:`transport`.

    Returns
    -------
    array, or (array, dict)
        The plan, in the library and floating dtype of ``a``; a ``coo_array`` unless ``M`` is
        dense. It carries no gradient. If no plan exists it is zero, and the call warns.

    Raises
    ------
    AssertionError
        If the lengths or the totals do not match. The error is a ValueError too.
    ValueError
        If a weight is negative, an input is empty or holds NaN, or a shape is wrong.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> ot.emd([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [2.0, 1.0]])
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    """
    check_num_threads(numThreads)
    settings = _settings(
        numItermax, check_marginals, method, eps, rtol, threads, time_limit, progress
    )
    if library := recorder(a, b, M):
        solved = recorded.solve(library, a, b, M, settings, potentials_init)
        _check_one_target(solved.posed.b)
        plan = recorded.plan_of(solved)
        return (plan, recorded.logs_of(solved, False)[0]) if log else plan
    style = style_of(a, b, M)
    problem = read_problem(a, b, matrix_data(M), columns=True)
    _check_one_target(problem.b)
    if problem.cost.kind == "dense":
        style.check_plan_fits(problem.cost.shape, "use emd2, or transport() and sparse_plan")
    outcome = solve_exact(problem, settings, potentials_init)
    warn_unless_solved(outcome)
    plan = style.plan(outcome.parts, problem.cost)
    return (plan, _log(problem, outcome, style, center_dual, outcome.value, False)) if log else plan


@stands_in("lp.emd2")
def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: float = DEFAULT_CAP,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Any:
    r"""The cost of the optimal plan, as ``ot.emd2`` gives it.

    .. math::

       \min_{P \ge 0} \; \sum_{ij} P_{ij} M_{ij}
       \quad \text{such that} \quad P \mathbf{1} = a, \; P^\top \mathbf{1} = b

    The parameters not listed here are those of :func:`emd`.

    Parameters
    ----------
    b : array_like
        A vector, or ``(m, k)`` for ``k`` problems, which are spread over the cores.
    processes : int
        Ignored, as in POT.
    return_matrix : bool
        Return the log, with the plan as its ``G``.

    Returns
    -------
    float, or [float, dict]
        For ``k`` problems, a list of ``k`` of those. With torch or JAX input the cost is a scalar
        of that library, with gradients for ``a``, ``b`` and ``M``.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> float(ot.emd2([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [2.0, 1.0]]))
    0.75
    """
    check_num_threads(numThreads)
    settings = _settings(
        numItermax, check_marginals, method, eps, rtol, threads, time_limit, progress
    )
    logged = log or return_matrix
    if library := recorder(a, b, M):
        solved = recorded.solve(library, a, b, M, settings, potentials_init)
        return recorded.costs_of(solved, logged, return_matrix)
    style = style_of(a, b, M)
    problem = read_problem(a, b, matrix_data(M), columns=True)
    if return_matrix and problem.cost.kind == "dense":
        shape = *problem.b.shape[:-1], *problem.cost.shape
        style.check_plan_fits(shape, "use transport() and sparse_plan")

    def result(problem: Problem, settings: Settings) -> Any:
        outcome = solve_exact(problem, settings, potentials_init, logged)
        warn_unless_solved(outcome)
        value = style.scalar(outcome.value)
        if not logged:
            return value
        return [value, _log(problem, outcome, style, center_dual, value, return_matrix)]

    if problem.b.ndim == 1:
        return result(problem, settings)
    if processes > 1:
        warn("The 'processes' parameter has been deprecated: the columns of b share the threads")
    if not logged and potentials_init is None:
        return [*map(style.scalar, _values(problem, settings))]
    results, began = [], time.monotonic()
    for k, row in enumerate(problem.b):
        left = with_time_left(settings, began)
        try:
            results.append(result(problem._replace(b=row), left))
        except (MismatchError, WeightError) as error:
            raise type(error)(f"{COLUMN.format(k)}: {error}") from None
    return results


@stands_in("lp.emd2_lazy")
def emd2_lazy(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: str = "sqeuclidean",
    numItermax: float = DEFAULT_CAP,
    log: bool = False,
    return_matrix: bool = True,
    center_dual: bool = True,
    check_marginals: bool = True,
    potentials_init: Any = None,
    *,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Any:
    r"""The optimal cost between two clouds, with no cost matrix, as ``ot.emd2_lazy`` gives it.

    .. math::

       \min_{P \ge 0} \; \sum_{ij} P_{ij} \, d(x_i, y_j)
       \quad \text{such that} \quad P \mathbf{1} = a, \; P^\top \mathbf{1} = b

    The parameters not listed here are those of :func:`emd`.

    Parameters
    ----------
    X_a, X_b : array_like
        The points, of shapes ``(n, d)`` and ``(m, d)``.
    metric : str
        One that :class:`Points` takes.
    return_matrix : bool
        Return the log, with the sparse plan as its ``G``.

    Returns
    -------
    (float, dict), or float
        With torch or JAX input the cost has gradients for the weights and for the points.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> X, Y = [[0.0, 0.0], [1.0, 0.0]], [[4.0, 4.0], [3.0, 4.0]]
    >>> float(ot.emd2_lazy(X, Y, return_matrix=False))  # each point moves by (3, 4)
    25.0
    """
    settings = _settings(
        numItermax, check_marginals, method, eps, rtol, threads, time_limit, progress
    ) | {"lazy": True}
    logged = log or return_matrix
    if library := recorder(a, b, X_a, X_b):
        solved = recorded.solve(library, a, b, Points(X_a, X_b, metric), settings, potentials_init)
        _check_one_target(solved.posed.b)
        result = recorded.costs_of(solved, logged, return_matrix)
        return tuple(result) if logged else result
    style = style_of(a, b, X_a, X_b)
    problem = read_problem(a, b, points_data(X_a, X_b, metric))
    outcome = solve_exact(problem, settings, potentials_init, logged)
    warn_unless_solved(outcome)
    value = style.scalar(outcome.value)
    if not logged:
        return value
    return value, _log(problem, outcome, style, center_dual, value, return_matrix)
