"""``solve``, and the parts of it that ``solve_sample`` shares."""

from collections.abc import Callable
from typing import Any

from ..._autodiff.backends import library, needs_gradient
from ..._autodiff.envelope import tie_to_matrix, tie_to_weights
from ..._types import CostData
from .._balanced import Solved, entropic, exact, is_exact
from .._conventions import Style, flattened, histogram, matrix_data, style_of, tolerance_of, warn
from .._exact import check_num_threads, plan_of, start_from
from .._routing import HandOver, stands_in


def why_not_ours(
    arrays: tuple[Any, ...], reg: Any, c: Any, reg_type: Any, unbalanced: Any, grad: str
) -> str | None:
    """The option that only POT implements, if there is one."""
    if unbalanced is not None:
        return "an unbalanced problem"
    if needs_gradient(reg):
        return "a gradient for reg"
    if is_exact(reg):
        return None
    if not isinstance(reg_type, str) or reg_type.lower() not in ("kl", "entropy"):
        return "another regulariser"
    if c is not None:
        return "a reference measure c"
    if grad not in ("envelope", "detach") and needs_gradient(*arrays):
        return "a gradient through the iterations"
    return None


def style_for(a: Any, b: Any, *cost: Any) -> Style:
    """Absent weights take the cost's type, and the result takes that of ``a``."""
    return style_of(cost[0] if a is None else a, b, *cost)


def solve_balanced(
    a: Any,
    b: Any,
    cost: CostData,
    reg: Any,
    reg_type: str,
    max_iter: Any,
    tol: Any,
    potentials_init: Any,
    verbose: bool,
    grad: str,
) -> Solved:
    """Solve, and issue the warning if there is one."""
    p, q = histogram("a", a, cost.shape[0]), histogram("b", b, cost.shape[1])
    options = {"mass_tolerance": tolerance_of(a, b), "potentials_init": start_from(potentials_init)}
    if is_exact(reg):
        solved = exact(p, q, cost, max_iter, **options)
    elif grad == "last_step" and max_iter == 0:
        raise ValueError("max_iter must be at least 1 with grad='last_step'")
    else:
        solved = entropic(p, q, cost, reg, reg_type.lower(), max_iter, tol, verbose, **options)
    if solved.warning:
        warn(solved.warning)
    return solved


def result_fields(
    solved: Solved, a: Any, b: Any, style: Style, reg: Any, grad: str, tie: Callable[[Any], Any]
) -> dict[str, Any]:
    """An ``OTResult``'s arguments but for the plan. ``tie`` attaches the gradient for the cost."""
    value = style.scalar(solved.value)
    if library(value) and (is_exact(reg) or grad != "detach"):
        value = tie(tie_to_weights(value, a, b, *solved.slopes))
    potentials = tuple(style.array(side) for side in solved.potentials)
    if is_exact(reg):
        status = solved.warning or "Converged"
        return {"value": value, "value_linear": value, "potentials": potentials, "status": status}
    value_linear = style.scalar(solved.value_linear)
    if style.like is None:
        value, value_linear = style.dtype.type(value), style.dtype.type(value_linear)
    return {"value": value, "value_linear": value_linear, "potentials": potentials}


@stands_in("solvers.solve")
def solve(
    M: Any,
    a: Any = None,
    b: Any = None,
    reg: Any = None,
    c: Any = None,
    reg_type: Any = "KL",
    unbalanced: Any = None,
    unbalanced_type: str = "KL",
    method: str | None = None,
    n_threads: int = 1,
    max_iter: int | None = None,
    plan_init: Any = None,
    potentials_init: Any = None,
    tol: float | None = None,
    verbose: bool = False,
    grad: str = "autodiff",
) -> Any:
    """Solve a transport problem from its cost matrix, as ``ot.solve`` does.

    We solve the balanced problem, exactly or with a KL or entropy term. Any other call goes to
    POT as it came. The parameters not listed here matter only to POT's solvers.

    Parameters
    ----------
    M, a, b
        As in :func:`emd`.
    reg : float, optional
        The weight of the regulariser. None or 0 is exact.
    reg_type : str
        ``"KL"`` adds ``reg * sum(P * log(P / outer(a, b)))`` to ``value``, and ``"entropy"`` adds
        ``reg * sum(P * log(P))``.
    max_iter : int, optional
        As ``numItermax`` in :func:`emd`; with ``reg``, the most iterations, 1000 by default.
    potentials_init : pair of array_like, optional
        The ``potentials`` of a similar problem, to start from.
    tol : float, optional
        With ``reg``, the l1 marginal error to reach, as a share of the mass; 1e-9 by default.
    grad : str
        With ``reg`` and inputs that record a gradient: ``"envelope"`` differentiates ``value`` at
        the optimum, ``"detach"`` gives no gradient, and the other modes go to POT.

    Returns
    -------
    ot.utils.OTResult
        With ``reg`` its potentials are log scalings: ``P = exp(f[i] + g[j] - M[i, j] / reg)``.
    """
    if method not in (None, "sinkhorn", "sinkhorn_log"):
        raise HandOver("another method")
    if reason := why_not_ours((M, a, b), reg, c, reg_type, unbalanced, grad):
        raise HandOver(reason)
    from .._results import DeferredResult, result

    style = style_for(a, b, M)
    if is_exact(reg):
        check_num_threads(n_threads)
    cost = matrix_data(M)
    a, b = flattened(a, cost), flattened(b, cost)
    solved = solve_balanced(
        a, b, cost, reg, reg_type, max_iter, tol, potentials_init, verbose, grad
    )
    fields = result_fields(
        solved, a, b, style, reg, grad, lambda value: tie_to_matrix(value, M, solved.parts, cost)
    )
    if cost.kind in ("points", "grid"):
        return DeferredResult(style, solved.parts, cost, **fields)
    return result(style, plan=plan_of(solved.parts, cost, style), **fields)
