"""``solve_sample``: transport between two clouds, with a cost matrix only where one pays."""

import copy
from typing import Any

from ..._autodiff.backends import needs_gradient
from ..._autodiff.envelope import tie_to_matrix, tie_to_points
from ..._costs import cost_data
from ..._distances import distances
from ..._types import METRICS, CostData
from .._balanced import is_exact
from .._conventions import matrix_data, points_data, warn
from .._exact import check_num_threads, plan_of
from .._routing import HandOver, stands_in
from ..utils import dist
from .matrix import result_fields, solve_balanced, style_for, why_not_ours

_SCALING_METHODS = ("sinkhorn", "sinkhorn_log")
_MOST_STORED = 2**27  # entries: a gigabyte for the cost, and another for the plan
# In few dimensions the exact solver prunes, and overtakes a stored matrix much sooner.
_MOST_STORED_IF_PRUNED, _MOST_PRUNED_DIMENSION = 2**22, 4


def _is_large(points: CostData, reg: Any) -> bool:
    prunes = is_exact(reg) and points.arrays[0].shape[1] <= _MOST_PRUNED_DIMENSION
    return points.shape[0] * points.shape[1] > (_MOST_STORED_IF_PRUNED if prunes else _MOST_STORED)


def _scaled(X_a: Any, X_b: Any, scaler: Any) -> tuple[Any, Any]:
    scale = getattr(scaler, "transform", scaler)
    if not callable(scale):
        raise ValueError(f"scaler must be None, callable or have a transform method: {scaler!r}")
    return scale(X_a), scale(X_b)


def _solve_clouds(
    X_a: Any, X_b: Any, a: Any, b: Any, metric: Any, lazy: bool, settings: dict[str, Any]
) -> Any:
    from .. import _results

    reg, grad = settings["reg"], settings["grad"]
    style, deferred = style_for(a, b, X_a, X_b), False
    if metric not in METRICS:
        M = dist(X_a, X_b, metric)
        cost = matrix_data(M)
    else:
        M = None
        cost = points = points_data(X_a, X_b, metric)
        deferred = not lazy and _is_large(points, reg)
        if not lazy and not deferred:
            cost = cost_data(distances(points.arrays[0], points.arrays[1], metric))
    solved = solve_balanced(a, b, cost, **settings)

    def tie(value: Any) -> Any:
        if M is None:
            return tie_to_points(value, X_a, X_b, solved.parts, points)
        return tie_to_matrix(value, M, solved.parts, cost)

    fields = result_fields(solved, a, b, style, reg, grad, tie)
    if deferred:
        return _results.DeferredResult(style, solved.parts, cost, **fields)
    if not lazy or is_exact(reg):
        plan = plan_of(solved.parts, cost, style)
        return _results.result(style, **{"sparse_plan" if lazy else "plan": plan}, **fields)
    plan = _results.lazy_plan(points, *solved.potentials, float(reg), style)
    u, v = fields["potentials"]
    log = {"err": [solved.error], "u": u, "v": v, "niter": solved.iterations, "lazy_plan": plan}
    return _results.result(style, lazy_plan=plan, log=log, **fields)


def _debiased(between: Any, within_a: Any, within_b: Any) -> Any:
    """A copy of the first result, less half the value of each cloud against itself."""
    result = copy.copy(between)
    result._value = between.value - (within_a.value + within_b.value) / 2
    result._value_linear = (
        between.value_linear - (within_a.value_linear + within_b.value_linear) / 2
    )
    result._log = {"res_aa": within_a, "res_bb": within_b, "res_ab": between}
    return result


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
        if reason := why_not_ours((X_a, X_b, a, b), reg, c, reg_type, unbalanced, grad):
            raise HandOver(reason)
        if method is not None and (is_exact(reg) or method.lower() not in _SCALING_METHODS):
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
    if is_exact(reg) and not lazy:
        check_num_threads(n_threads)
    settings = {"reg": reg, "reg_type": reg_type, "max_iter": max_iter, "tol": tol}
    settings.update(verbose=verbose, grad=grad, potentials_init=potentials_init)
    between = _solve_clouds(X_a, X_b, a, b, metric, lazy, settings)
    if not debias:
        return between
    settings["potentials_init"] = None
    within = (_solve_clouds(X, X, w, w, metric, lazy, settings) for X, w in ((X_a, a), (X_b, b)))
    return _debiased(between, *within)
