"""``ot.batch``: ``solve_batch``, many problems of one shape."""

from typing import Any

import numpy as np

from .. import _engine
from .._arrays import float64_array, precision_of, real_array
from .._autodiff.backends import needs_gradient, to_numpy
from .._autodiff.envelope import tie, tie_to_weights
from .._errors import InfeasibleError, MassError
from .._memory import new_matrix
from .._types import SOLVED, Array, CostData, Problem, Progress, Settings
from ._arguments import uniform
from ._conventions import MismatchError, is_absent, style_of, warn
from ._entropic import warn_if_unconverged, with_any_totals
from ._exact import mismatch, warning_of
from ._routing import HandOver, stands_in
from .solvers.balanced import Terms, entropic_terms, exact_terms, read_reg, read_settings, results


def _check_options(reg: Any, method: str, reg_type: str, grad: str) -> None:
    for name, given, known in (
        ("method", method, ("auto", "proximal", "log_sinkhorn", "sinkhorn")),
        ("reg_type", reg_type, ("kl", "entropy")),
        ("grad", grad, ("detach", "autodiff", "last_step", "envelope")),
    ):
        if given not in known:
            raise ValueError(f"Unknown {name}: {given!r}. It must be one of {', '.join(known)}")
    if method.endswith("sinkhorn") and (reg is None or not reg > 0):
        raise ValueError(f"Sinkhorn methods require a strictly positive reg, not {reg}")


def _histograms(name: str, given: Any, count: int, length: int) -> Array:
    """A row for each problem, or one vector for all."""
    weights = uniform(length) if is_absent(given) else float64_array(name, to_numpy(given))
    if weights.shape == (count, length):
        return weights
    if weights.shape not in ((1, length), (length,)):
        raise MismatchError(f"{name} must have shape {count, length}, not {weights.shape}")
    return weights.ravel()


def _read_problems(M: Any, a: Any, b: Any) -> Problem:
    costs = real_array("M", to_numpy(M))
    if costs.ndim != 3 or costs.size == 0:
        raise ValueError(f"M must be a non-empty batch of matrices, not of shape {costs.shape}")
    count, n, m = costs.shape
    p, q = _histograms("a", a, count, n), _histograms("b", b, count, m)
    return Problem(p, q, CostData("dense", (n, m), (costs,)), precision_of(a, b), "M")


def _solve(
    problems: Problem, settings: Settings, reg_type: str, plans: Array
) -> tuple[_engine.Outcomes, Terms]:
    """Solve, and issue the warning if there is one. Its ``problems`` lists those unsolved."""

    def solver(posed: Problem) -> _engine.Outcomes:
        return _engine.solve_batch(posed, settings, plans)

    if "reg" in settings:
        solved, batch = with_any_totals(problems, solver)
        terms = entropic_terms(problems, solved, batch, settings["reg"], reg_type)
    else:
        try:
            batch = solver(problems)
        except MassError as error:
            raise mismatch(error) from None
        terms = exact_terms(problems, batch)
    statuses = batch.status.tolist()
    if not (unsolved := [k for k, status in enumerate(statuses) if status not in SOLVED]):
        return batch, terms
    if "reg" not in settings:
        gap = float((batch.value - batch.lower_bound).max())
        warn(str(warning_of(statuses[unsolved[0]])), gap=gap, problems=unsolved)
    elif "infeasible" in statuses:
        first = statuses.index("infeasible")
        raise InfeasibleError(f"problem {first}: {_engine.no_plan(problems)}")
    else:
        warn_if_unconverged(statuses, batch.marginal_error, "max_iter", "tol", problems=unsolved)
    return batch, terms


@stands_in("batch.solve_batch")
def solve_batch(
    M: Any,
    reg: Any = None,
    a: Any = None,
    b: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-5,
    method: str = "auto",
    inner_iter: int = 1,
    inner_reg: float = 1e-3,
    reg_type: str = "entropy",
    grad: str = "envelope",
    *,
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
) -> Any:
    """Solve a batch of transport problems over all cores, as ``ot.solve_batch`` does.

    Problem ``k`` is that of :func:`solve`, for ``M[k]``, ``a[k]`` and ``b[k]``.

    Parameters
    ----------
    M : array_like
        The costs, of shape ``(B, n, m)``.
    reg : float, optional
        The weight of the regulariser. None or 0 is exact.
    a, b : array_like, optional
        The weights, of shapes ``(B, n)`` and ``(B, m)``. None is uniform.
    max_iter, tol
        With ``reg``, as in :func:`solve`.
    method : str
        With ``reg``: ``"sinkhorn"`` returns scalings as the potentials, where ``"auto"`` and
        ``"log_sinkhorn"`` return their logarithms; ``"proximal"`` goes to POT.
    inner_iter, inner_reg
        For POT's ``"proximal"``.
    reg_type : str
        ``"entropy"`` or ``"kl"``, as in :func:`solve`.
    grad : str
        With inputs that record a gradient: ``"envelope"`` differentiates the values at the optimum,
        ``"detach"`` gives no gradient, and the other modes go to POT.
    eps, rtol, threads, time_limit, progress
        As in :func:`transport`. ``time_limit`` is for the whole batch.

    Returns
    -------
    ot.utils.OTResult
        Its values, plans and potentials have a leading axis of length ``B``.

    Examples
    --------
    >>> import numpy as np
    >>> import pot_dualex as ot
    >>> M = np.array([[[0.0, 1.0], [1.0, 0.0]], [[3.0, 1.0], [2.0, 4.0]]])
    >>> ot.solve_batch(M).value
    array([0. , 1.5])
    """
    reg = read_reg(reg)
    style = style_of(M, a, b)
    _check_options(reg, method, reg_type, grad)
    if method == "proximal" and reg is not None:
        raise HandOver("another method")
    differentiated = style.like is not None and grad != "detach" and needs_gradient(M, a, b)
    if differentiated and grad != "envelope":
        raise HandOver("a gradient through the iterations")
    extras = eps, rtol, threads, time_limit, progress
    settings = read_settings(reg, None if reg is None else max_iter, tol, False, "", extras)
    problems = _read_problems(M, a, b)
    shape = problems.cost.arrays[0].shape
    plans = new_matrix(shape, style.plan_dtype, "a batch of plans", "pass fewer problems at a time")
    batch, terms = _solve(problems, settings, reg_type, plans)

    value, value_linear = style.array(terms.value), style.array(batch.value_linear)
    if differentiated:
        value = tie_to_weights(tie(value, M, plans), a, b, *terms.slopes)
        value_linear = value if reg is None else tie(value_linear, M, plans)
    f, g = map(np.exp, terms.potentials) if method == "sinkhorn" else terms.potentials
    return results().result(
        style,
        value=value,
        value_linear=value_linear,
        plan=style.array(plans),
        potentials=(style.array(f), style.array(g)),
        log={"n_iter": 0 if reg is None else int(batch.iterations.max())},
    )
