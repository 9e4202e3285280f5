"""``solve``."""

from typing import Any

from ..._autodiff.recorded import members
from ..._types import Progress
from .._arguments import matrix_data, read_problem
from .._conventions import widest_style
from .._exact import check_num_threads
from .._recorded import recorder
from .._routing import HandOver, stands_in
from .balanced import (
    check_served,
    read_reg,
    read_settings,
    result_fields,
    results,
    solve_balanced,
    style_for,
)
from .recorded import matrix_fields, pose_solve
from .unbalanced import check_penalised, read_penalties, solve_unbalanced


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
    *,
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Any:
    r"""Solve a transport problem from its cost matrix, as ``ot.solve`` does.

    .. math::

       \min_{P \ge 0} \langle M, P \rangle + \mathrm{reg} \, \mathrm{KL}(P \mid a b^\top)
       \quad \text{subject to} \quad P \mathbf{1} = a, \quad P^\top \mathbf{1} = b

    We solve the balanced problem, exactly or with a KL or entropy term, and with that term the
    KL-unbalanced problem too. Any other call goes to POT as it came. The parameters not listed
    here matter only to POT's solvers.

    Parameters
    ----------
    M, a, b
        As in :func:`emd`.
    reg : float, optional
        The weight of the regulariser. None or 0 is exact.
    reg_type : str
        ``"KL"`` adds ``reg * sum(P * log(P / outer(a, b)))`` to ``value``, and ``"entropy"`` adds
        ``reg * sum(P * log(P))``.
    unbalanced : float or pair of float, optional
        With ``reg``, the problem is that of :func:`sinkhorn_unbalanced`, with this ``reg_m`` and
        the reference ``c``. ``value`` is its objective, and the potentials are its log scalings.
    max_iter : int, optional
        As ``numItermax`` in :func:`emd`; with ``reg``, the most iterations, 1000 by default.
    potentials_init : pair of array_like, optional
        The ``potentials`` of a similar problem, to start from.
    tol : float, optional
        With ``reg``, the l1 marginal error to reach, as a share of the mass; 1e-9 by default.
    grad : str
        With ``reg`` and inputs that record a gradient: ``"autodiff"`` and ``"last_step"``
        differentiate every result at the optimum, ``"envelope"`` only ``value``, and ``"detach"``
        none. See :doc:`gradients`.
    eps, rtol, threads, time_limit, progress
        As in :func:`transport`.

    Returns
    -------
    ot.utils.OTResult
        With ``reg`` its potentials are log scalings: ``P = exp(f[i] + g[j] - M[i, j] / reg)``.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> M = [[1, 2], [2, 1]]
    >>> float(ot.solve(M).value)
    1.0
    >>> round(float(ot.solve(M, reg=0.1, unbalanced=1).value), 6)
    0.837944
    """
    if method not in (None, "sinkhorn", "sinkhorn_log"):
        raise HandOver("another method")
    reg = read_reg(reg)
    if unbalanced is None:
        check_served(reg, c, reg_type)
    else:
        check_penalised(reg, reg_type, unbalanced_type)
    if reg is None:
        check_num_threads(n_threads)
    extras = eps, rtol, threads, time_limit, progress
    settings = read_settings(reg, max_iter, tol, verbose, grad, extras)
    if library := recorder(M, a, b, reg, c, *members(unbalanced)):
        posed = pose_solve(library, a, b, M, reg, unbalanced, potentials_init)
        return results().recorded_result(**matrix_fields(posed, settings, reg_type, grad, c))
    style, cost = (style_for if reg is None else widest_style)(a, b, M), matrix_data(M)
    problem = read_problem(a, b, cost)
    if cost.kind == "dense":
        style.check_plan_fits(cost.shape, "use transport(), which builds a plan only when asked")
    if unbalanced is None:
        outcome, terms = solve_balanced(problem, settings, reg_type, potentials_init)
    else:
        penalties = read_penalties(c, reg_type, unbalanced)
        outcome, terms, cost = solve_unbalanced(problem, settings, penalties, potentials_init)
    fields = result_fields(outcome, terms, style, reg is None)
    if cost.kind in ("points", "grid"):
        return results().DeferredResult(style, outcome.parts, cost, **fields)
    return results().result(style, plan=style.plan(outcome.parts, cost), **fields)
