"""``solve_sample``: transport between two clouds, with a cost matrix only where one pays."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from ..._autodiff.backends import needs_gradient
from ..._autodiff.envelope import tie_to_matrix, tie_to_points
from ..._costs import cost_data
from ..._distances import distances
from ..._settings import with_time_left
from ..._types import METRICS, CostData, Progress, Settings
from .._arguments import matrix_data, points_data, read_problem
from .._conventions import warn
from .._exact import check_num_threads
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
from .unbalanced import Penalties, read_penalties, solve_unbalanced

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
    grad: str,
    penalties: Penalties | None,
) -> Callable[..., Any]:
    """Solve, and return a maker of the ``OTResult``. Its keywords replace the result's own."""
    style, exact, deferred = style_for(*weights, *clouds), "reg" not in settings, False
    if metric not in METRICS:
        M = dist(*clouds, metric)
        cost = matrix_data(M)
    else:
        M = None
        cost = points = points_data(*clouds, metric)
        deferred = not lazy and _is_large(points, exact)
        if not lazy and not deferred:
            cost = cost_data(distances(points.arrays[0], points.arrays[1], metric))
    problem = read_problem(*weights, cost)
    if penalties is None:
        outcome, terms = solve_balanced(problem, settings, reg_type, potentials_init)
    else:
        outcome, terms, cost = solve_unbalanced(problem, settings, penalties, potentials_init)

    def tie(value: Any) -> Any:
        if M is None:
            return tie_to_points(value, *clouds, outcome.parts, points)
        return tie_to_matrix(value, M, outcome.parts, cost)

    fields = result_fields(outcome, terms, weights, style, exact, grad, tie)
    if deferred:
        return partial(results().DeferredResult, style, outcome.parts, cost, **fields)
    if not lazy or exact:
        fields["sparse_plan" if lazy else "plan"] = style.plan(outcome.parts, cost)
        return partial(results().result, style, **fields)
    plan = results().lazy_plan(points, *log_scalings(outcome), settings["reg"], style)
    u, v = fields["potentials"]
    log = {"err": [outcome.marginal_error], "u": u, "v": v, "niter": outcome.iterations}
    return partial(results().result, style, lazy_plan=plan, log=log | {"lazy_plan": plan}, **fields)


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

    Where the cost matrix would be large it is never formed, and ``plan`` is built when it is first
    read. The parameters not listed here are those of :func:`solve`, or matter only to POT.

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
        With torch or JAX input its ``value`` has gradients for the points and the weights.
    """
    mended = {}
    if scaler is not None:
        X_a, X_b = _scaled(X_a, X_b, scaler)
        mended = {"X_a": X_a, "X_b": X_b, "scaler": None}
    lazy = bool(lazy) or method is not None
    try:
        reg = read_reg(reg)
        arrays, penalties = (X_a, X_b, a, b), None
        if unbalanced is None:
            check_served(arrays, reg, c, reg_type, grad)
        elif lazy and c is not None:
            raise HandOver("a lazy solve with a reference measure c")
        else:
            penalties = read_penalties(arrays, reg, c, reg_type, unbalanced, unbalanced_type)
        if method is not None and (reg is None or method.lower() not in _SCALING_METHODS):
            raise HandOver("another method")
        if isinstance(debias, str):
            raise HandOver("a split sample")
        if lazy and metric not in METRICS:
            raise HandOver("a lazy solve under another metric")
        style_for(a, b, X_a, X_b)
    except HandOver as cause:
        if lazy and method in (None, *_SCALING_METHODS) and needs_gradient(X_a, X_b):
            warn("POT's lazy solvers give no gradient for the points: try grad='envelope'")
        raise HandOver(str(cause), **mended) from None
    if reg is None and not lazy:
        check_num_threads(n_threads)
    extras = eps, rtol, threads, time_limit, progress
    settings = read_settings(reg, max_iter, tol, verbose, grad, extras)
    solve = partial(
        _solve_clouds, metric=metric, lazy=lazy, reg_type=reg_type, grad=grad, penalties=penalties
    )
    began = time.monotonic()
    between = solve((X_a, X_b), (a, b), settings, potentials_init)
    if not debias:
        return between()
    sides = (X_a, a), (X_b, b)
    within = [solve((X, X), (w, w), with_time_left(settings, began), None)() for X, w in sides]
    return _debiased(between, *within)
