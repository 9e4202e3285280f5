"""``solve_sample``: transport between two clouds, with a cost matrix only where one pays."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ..._autodiff import recorded
from ..._autodiff.backends import is_recorded, obstacle
from ..._autodiff.operators import Library
from ..._autodiff.recorded import Later, members
from ..._costs import Points, cost_data
from ..._distances import distances
from ..._settings import with_time_left
from ..._types import METRICS, CostData, Progress, Settings
from .._arguments import matrix_data, points_data, read_problem
from .._conventions import warn, widest_style
from .._exact import check_num_threads
from .._recorded import exact_plan
from .._routing import HandOver, stands_in
from ..bregman.logs import log_scalings
from ..utils import dist
from .balanced import (
    check_served,
    read_reg,
    read_settings,
    result_fields,
    results,
    solve_balanced,
    style_for,
)
from .recorded import entropic_fields, exact_fields, lazy_fields, matrix_fields, pose_solve
from .unbalanced import check_penalised, read_penalties, solve_unbalanced

_SCALING_METHODS = ("sinkhorn", "sinkhorn_log")
_MOST_STORED = 2**27  # entries: a gigabyte for the cost, and another for the plan
# In few dimensions the exact solver prunes, and overtakes a stored matrix much sooner.
_MOST_STORED_IF_PRUNED, _MOST_PRUNED_DIMENSION = 2**22, 4


def _is_large(points: CostData, exact: bool) -> bool:
    prunes = exact and points.arrays[0].shape[1] <= _MOST_PRUNED_DIMENSION
    return points.shape[0] * points.shape[1] > (_MOST_STORED_IF_PRUNED if prunes else _MOST_STORED)


def _scaled(X_a: Any, X_b: Any, scaler: Any) -> tuple[Any, Any]:
    scale = getattr(scaler, "transform", scaler)
    if not callable(scale):
        raise ValueError(f"scaler must be None, callable or have a transform method: {scaler!r}")
    return scale(X_a), scale(X_b)


def _solve_clouds(
    clouds: tuple[Any, Any],
    weights: tuple[Any, Any],
    settings: Settings,
    potentials_init: Any,
    metric: Any,
    lazy: bool,
    reg_type: str,
    unbalanced: Any,
    c: Any,
) -> Callable[..., Any]:
    """Solve, and return a maker of the ``OTResult``. Its keywords replace the result's own."""
    exact, deferred = "reg" not in settings, False
    style = (style_for if exact else widest_style)(*weights, *clouds)
    if metric not in METRICS:
        cost = matrix_data(dist(*clouds, metric))
    else:
        cost = points = points_data(*clouds, metric)
        deferred = not lazy and _is_large(points, exact)
        if not lazy and not deferred:
            cost = cost_data(distances(points.arrays[0], points.arrays[1], metric))
    problem = read_problem(*weights, cost)
    if unbalanced is None:
        outcome, terms = solve_balanced(problem, settings, reg_type, potentials_init)
    else:
        penalties = read_penalties(c, reg_type, unbalanced)
        outcome, terms, cost = solve_unbalanced(problem, settings, penalties, potentials_init)
    fields = result_fields(outcome, terms, style, exact)
    if deferred:
        return partial(results().DeferredResult, style, outcome.parts, cost, **fields)
    if not lazy or exact:
        fields["sparse_plan" if lazy else "plan"] = style.plan(outcome.parts, cost)
        return partial(results().result, style, **fields)
    plan = results().lazy_plan(points, *log_scalings(outcome), settings["reg"], style)
    u, v = fields["potentials"]
    log = {"err": [outcome.marginal_error], "u": u, "v": v, "niter": outcome.iterations}
    return partial(results().result, style, lazy_plan=plan, log=log | {"lazy_plan": plan}, **fields)


def _solve_recorded_clouds(
    library: Library,
    reg: Any,
    grad: str,
    clouds: tuple[Any, Any],
    weights: tuple[Any, Any],
    settings: Settings,
    potentials_init: Any,
    metric: Any,
    lazy: bool,
    reg_type: str,
    unbalanced: Any,
    c: Any,
) -> Callable[..., Any]:
    """The same, where ``library`` records an array."""
    M = Points(*clouds, metric) if metric in METRICS else dist(*clouds, metric)
    posed = pose_solve(library, *weights, M, reg, unbalanced, potentials_init)
    if metric not in METRICS:
        return partial(
            results().recorded_result, **matrix_fields(posed, settings, reg_type, grad, c)
        )
    posed = posed.copied()
    store = not lazy and not _is_large(posed.cost, reg is None)
    if reg is None:
        solved, fields = exact_fields(posed, settings, store=store)
        if lazy and solved.heard and solved.heard.problem:
            fields["sparse_plan"] = exact_plan(solved, sparse=True)
        else:
            fields["plan"] = Later(solved.detached().plan)
        return partial(results().recorded_result, **fields)
    if store:  # the gradient for the points is then two products of matrices
        posed = posed._replace(
            cost=recorded.stored(library, posed.cost, recorded.computed_in(posed.dtype))
        )
    solved, fields = entropic_fields(posed, settings, reg_type, grad, c)
    return partial(results().recorded_result, **(lazy_fields(solved, fields) if lazy else fields))


def _debiased(make: Callable[..., Any], within_a: Any, within_b: Any) -> Any:
    """The result between the clouds, less half the value of each cloud against itself."""
    between = make()
    return make(
        value=between.value - (within_a.value + within_b.value) / 2,
        value_linear=between.value_linear - (within_a.value_linear + within_b.value_linear) / 2,
        log={"res_aa": within_a, "res_bb": within_b, "res_ab": between},
    )


@stands_in("solvers.solve_sample")
def solve_sample(
    X_a: Any,
    X_b: Any,
    a: Any = None,
    b: Any = None,
    metric: Any = "sqeuclidean",
    reg: Any = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    lazy: bool = False,
    batch_size: int | None = None,
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    rank: int = 100,
    scaling: float = 0.95,
    potentials_init: Any = None,
    X_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
    random_state: Any = None,
    debias: bool | str = False,
    n_projections: int = 50,
    projections: Any = None,
    scaler: Any = None,
    *,
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Any:
    """Solve a transport problem between two clouds, as ``ot.solve_sample`` does.

    The problem is that of :func:`solve`, with ``M = dist(X_a, X_b, metric)``. Where that matrix
    would be large it is never formed, and ``plan`` is built when it is first read. The parameters
    not listed here are that function's, or matter only to POT.

    Parameters
    ----------
    X_a, X_b : array_like
        The points, of shapes ``(n, d)`` and ``(m, d)``.
    metric : str or callable
        As in :func:`dist`.
    lazy : bool
        Never form the cost. The result has a ``sparse_plan``, or with ``reg`` a ``lazy_plan``.
    method : str, optional
        ``"sinkhorn"`` and ``"sinkhorn_log"`` imply ``lazy``. The others go to POT.
    debias : bool or str
        True subtracts half the value of each cloud against itself. ``"split"`` goes to POT.
    scaler : callable, or object with a ``transform`` method, optional
        Applied to both clouds first.
    eps, rtol, threads, time_limit, progress
        As in :func:`transport`.

    Returns
    -------
    ot.utils.OTResult
        With torch or JAX input it has gradients for the points too: see :doc:`gradients`.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> result = ot.solve_sample([[0.0], [1.0]], [[3.0], [2.0]])
    >>> float(result.value), result.plan.tolist()
    (4.0, [[0.0, 0.5], [0.5, 0.0]])
    """
    mended = {}
    if scaler is not None:
        X_a, X_b = _scaled(X_a, X_b, scaler)
        mended = {"X_a": X_a, "X_b": X_b, "scaler": None}
    lazy = bool(lazy) or method is not None
    try:
        reg = read_reg(reg)
        if unbalanced is None:
            check_served(reg, c, reg_type)
        elif lazy and c is not None:
            raise HandOver("a lazy solve with a reference measure c")
        else:
            check_penalised(reg, reg_type, unbalanced_type)
        if method is not None and (reg is None or method.lower() not in _SCALING_METHODS):
            raise HandOver("another method")
        if isinstance(debias, str):
            raise HandOver("a split sample")
        if lazy and metric not in METRICS:
            raise HandOver("a lazy solve under another metric")
        arrays = X_a, X_b, a, b, reg, c, *members(unbalanced)
        if reason := obstacle(*arrays, differentiable=True):
            raise HandOver(reason)
        if reg is None and not lazy:
            check_num_threads(n_threads)
        extras = eps, rtol, threads, time_limit, progress
        settings = read_settings(reg, max_iter, tol, verbose, grad, extras)
        if lazy:
            settings = settings | {"lazy": True}
        library = recorded.recorder(*arrays)
        solver = partial(_solve_recorded_clouds, library, reg, grad) if library else _solve_clouds
        solve = partial(
            solver, metric=metric, lazy=lazy, reg_type=reg_type, unbalanced=unbalanced, c=c
        )
        began = time.monotonic() if time_limit is not None else 0.0  # no compiler reads a clock
        between = solve((X_a, X_b), (a, b), settings, potentials_init)
        if not debias:
            return between()
        sides = (X_a, a), (X_b, b)
        within = [solve((X, X), (w, w), with_time_left(settings, began), None)() for X, w in sides]
        return _debiased(between, *within)
    except HandOver as cause:
        if lazy and method in (None, *_SCALING_METHODS) and (is_recorded(X_a) or is_recorded(X_b)):
            warn("This call goes to POT, whose lazy solvers give no gradient for the points")
        raise HandOver(str(cause), **mended) from None
