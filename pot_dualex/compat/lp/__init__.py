"""``emd``, ``emd2`` and ``emd2_lazy``."""

import time
from typing import Any

from ..._arrays import is_ready, number
from ..._autodiff.backends import library
from ..._autodiff.envelope import tie_to_matrix, tie_to_points, tie_to_weights
from ..._engine import Progress
from ..._errors import WeightError
from ..._types import Array, CostData
from .._conventions import (
    MismatchError,
    Style,
    flattened,
    histogram,
    matrix_data,
    points_data,
    style_of,
    tolerance_of,
    warn,
)
from .._exact import (
    DEFAULT_CAP,
    Answer,
    check_num_threads,
    log_of,
    pivot_cap,
    plan_of,
    quick_value,
    solve_exact,
    start_from,
)
from .._routing import stands_in
from .._spread import spread

_EXTRAS = ("method", "eps", "rtol", "threads", "time_limit", "progress")
_NO_EXTRAS = ("auto", 0.0, 0.0, None, None, False)


def _options(
    numItermax: Any, check_marginals: bool, potentials_init: Any, extras: tuple[Any, ...]
) -> dict[str, Any]:
    """Those options of `solve_exact` that the caller has set."""
    options = {} if extras == _NO_EXTRAS else dict(zip(_EXTRAS, extras, strict=True))
    if (cap := pivot_cap(numItermax)) >= 0:
        options["max_iterations"] = cap
    if not check_marginals:
        options["mass_tolerance"] = 1.0
    if potentials_init is not None:
        options["potentials_init"] = start_from(potentials_init)
    return options


def _weights(a: Any, b: Any, cost: CostData, options: dict[str, Any]) -> tuple[Array, Array]:
    """Both sides in float64. ``options`` gets the tolerance that their own precision calls for."""
    if is_ready(a) and is_ready(b) and a.size and b.size:
        return a, b
    options.setdefault("mass_tolerance", tolerance_of(a, b))
    return histogram("a", a, cost.shape[0]), histogram("b", b, cost.shape[1])


def _solve_columns(a: Array, b: Array, cost: CostData, options: dict[str, Any]) -> list[Answer]:
    """One solve for each column of ``b``, under one time limit."""
    limit, threads = options.pop("time_limit", None), options.pop("threads", None)
    deadline = None if limit is None else time.monotonic() + number("time_limit", limit)

    def solve_column(k: int, **control: Any) -> Answer:
        left = None if deadline is None else max(deadline - time.monotonic(), 0.0)
        try:
            return solve_exact(a, b[:, k], cost, time_limit=left, **options, **control)
        except (MismatchError, WeightError) as error:
            raise type(error)(f"{error} (in the solve for b[:, {k}])") from None

    if options.get("progress"):
        return [solve_column(k, threads=threads) for k in range(b.shape[1])]
    return spread(solve_column, b.shape[1], cost.shape, threads)


def _value(answer: Answer, a: Any, b: Any, style: Style) -> Any:
    """The answer's value, with its warning issued and its gradient for the weights."""
    if answer.warning:
        warn(answer.warning)
    if style.like is None:
        return answer.value
    return tie_to_weights(style.scalar(answer.value), a, b, answer.u, answer.v)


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
    """The optimal plan from ``a`` to ``b`` under the cost ``M``, as ``ot.emd`` gives it.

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
    """
    check_num_threads(numThreads)
    extras = method, eps, rtol, threads, time_limit, progress
    options = _options(numItermax, check_marginals, potentials_init, extras)
    style = style_of(a, b, M)
    cost = matrix_data(M)
    a, b = flattened(a, cost), flattened(b, cost)
    p, q = _weights(a, b, cost, options)
    if q.ndim == 2:
        raise ValueError(f"b must be a vector, not of shape {q.shape}: emd2 takes several columns")
    answer = solve_exact(p, q, cost, **options)
    if answer.warning:
        warn(answer.warning)
    plan = plan_of(answer.parts, cost, style)
    return (plan, log_of(answer, p, q, style, center_dual)) if log else plan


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
    """The cost of the optimal plan, as ``ot.emd2`` gives it.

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
    """
    check_num_threads(numThreads)
    extras = method, eps, rtol, threads, time_limit, progress
    options = _options(numItermax, check_marginals, potentials_init, extras)
    if not (options or log or return_matrix) and (value := quick_value(a, b, M)) is not None:
        return value
    style = style_of(a, b, M)
    cost = matrix_data(M)
    a, b = flattened(a, cost), flattened(b, cost)
    p, q = _weights(a, b, cost, options)

    def result(answer: Answer, target: Any, weights: Array) -> Any:
        value = _value(answer, a, target, style)
        if style.like is not None:
            value = tie_to_matrix(value, M, answer.parts, cost)
        if not (log or return_matrix):
            return value
        record = {**log_of(answer, p, weights, style, center_dual), "cost": value}
        if return_matrix:
            record["G"] = plan_of(answer.parts, cost, style)
        return [value, record]

    if q.ndim != 2:
        return result(solve_exact(p, q, cost, **options), b, q)
    if processes > 1:
        warn("The 'processes' parameter has been deprecated: the columns of b share the threads")
    targets = b if library(b) else q
    answers = _solve_columns(p, q, cost, options)
    return [result(answer, targets[:, k], q[:, k]) for k, answer in enumerate(answers)]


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
    """The optimal cost between two clouds, with no cost matrix, as ``ot.emd2_lazy`` gives it.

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
    """
    extras = method, eps, rtol, threads, time_limit, progress
    options = _options(numItermax, check_marginals, potentials_init, extras)
    style = style_of(a, b, X_a, X_b)
    cost = points_data(X_a, X_b, metric)
    p, q = _weights(a, b, cost, options)
    answer = solve_exact(p, q, cost, **options)
    value = tie_to_points(_value(answer, a, b, style), X_a, X_b, answer.parts, cost)
    if not (log or return_matrix):
        return value
    record = {**log_of(answer, p, q, style, center_dual), "cost": value}
    if return_matrix:
        record["G"] = plan_of(answer.parts, cost, style)
    return value, record
