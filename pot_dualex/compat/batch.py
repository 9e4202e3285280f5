"""``ot.batch``: ``solve_batch``, many problems of one shape."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _engine
from .._arrays import float64_array, precision_of, real_array
from .._autodiff import recorded
from .._autodiff.backends import is_recorded, to_numpy
from .._autodiff.operators import Library
from .._autodiff.recorded import Later, Posed
from .._errors import InfeasibleError, MassError
from .._memory import new_matrix
from .._types import SOLVED, Array, CostData, Problem, Progress, Settings
from ._arguments import uniform
from ._conventions import MismatchError, is_absent, warn, widest_style
from ._entropic import warn_if_unconverged, with_any_totals
from ._exact import mismatch, warning_of
from ._recorded import first_dtype, recorder, with_reg
from ._routing import HandOver, stands_in
from .solvers.balanced import Terms, entropic_terms, exact_terms, read_reg, read_settings, results
from .solvers.recorded import entropic_fields, exact_fields


def _check_options(reg: Any, method: str, reg_type: str, grad: str) -> None:
    for name, given, known in (
        ("method", method, ("auto", "proximal", "log_sinkhorn", "sinkhorn")),
        ("reg_type", reg_type, ("kl", "entropy")),
        ("grad", grad, ("detach", "autodiff", "last_step", "envelope")),
    ):
        if given not in known:
            raise ValueError(f"Unknown {name}: {given!r}. It must be one of {', '.join(known)}")
    if method.endswith("sinkhorn") and (reg is None or not (is_recorded(reg) or reg > 0)):
        raise ValueError(f"Sinkhorn methods require a strictly positive reg, not {reg}")


def _histograms(name: str, weights: Any, count: int, length: int) -> Any:
    """A row for each problem, or one vector for all."""
    shape = tuple(weights.shape)
    if shape == (count, length):
        return weights
    if shape not in ((1, length), (length,)):
        raise MismatchError(f"{name} must have shape {count, length}, not {shape}")
    return weights.reshape(length)


def _read_problems(
    M: Any, a: Any, b: Any, read: Callable[[str, Any], Any], uniform: Callable[[int], Any]
) -> tuple[Any, Any, CostData]:
    """``read`` and ``uniform`` give weights in the library of ``M``."""
    if M.ndim != 3 or 0 in tuple(M.shape):
        raise ValueError(f"M must be a non-empty batch of matrices, not of shape {tuple(M.shape)}")
    count, n, m = M.shape
    p, q = (
        uniform(length) if is_absent(given) else _histograms(name, read(name, given), count, length)
        for name, given, length in (("a", a, n), ("b", b, m))
    )
    return p, q, CostData("dense", (n, m), (M,))


def _solve_recorded(
    library: Library,
    M: Any,
    a: Any,
    b: Any,
    reg: Any,
    settings: Settings,
    method: str,
    reg_type: str,
    grad: str,
) -> Any:
    read, xp = partial(recorded.as_tensor, library), library.xp
    costs = read("M", M)
    arrays = _read_problems(costs, a, b, read, partial(recorded.uniform, library))
    given = recorded.floating_dtypes(a, b)
    posed = Posed(library, *arrays, first_dtype(library, M, a, b), weight_dtypes=given)
    if reg is None:
        solved, fields = exact_fields(posed.detached() if grad == "detach" else posed, settings)
        fields["plan"], fields["status"] = solved.detached().plan(), None
        if grad in ("autodiff", "last_step"):  # a small change of cost does not move a vertex
            fields["plan"] = solved.plan() + 0 * fields["value"][:, None, None]
        return results().recorded_result(log={"n_iter": 0}, **fields)
    posed = with_reg(posed, reg)
    solved, fields = entropic_fields(posed, settings, reg_type, grad, batch=True)
    plan = fields["plan"] = fields["plan"].get()  # the caller may go on to change the matrices
    if grad == "envelope":  # as in POT, its gradient is that of a plan held fixed
        moved = xp.where(plan > 0, costs, 0)
        slope = solved.cast(((moved - library.detached(moved)) * plan).sum((1, 2)))
        fields["value_linear"] = fields["value_linear"] + slope
    if method == "sinkhorn":
        logs = fields["potentials"]
        fields["potentials"] = Later(lambda: tuple(map(xp.exp, logs.get())), library)
    log = {"n_iter": solved.heard and solved.heard.iterations}
    return results().recorded_result(log=log, **fields)


def _solve(
    problems: Problem, settings: Settings, reg_type: str, plans: Array
) -> tuple[_engine.Outcomes, Terms]:
    """Solve, and issue the warning if there is one. Its ``problems`` lists those unsolved."""

    def solver(posed: Problem) -> _engine.Outcomes:
        return _engine.solve_batch(posed, settings, plans)

    if "reg" in settings:
        solved, batch = with_any_totals(problems, solver)
        terms = entropic_terms(problems, solved, batch, settings["reg"], reg_type, rows_first=True)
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
        As in :func:`solve`.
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
    _check_options(reg, method, reg_type, grad)
    if method == "proximal" and reg is not None:
        raise HandOver("another method")
    extras = eps, rtol, threads, time_limit, progress
    settings = read_settings(reg, None if reg is None else max_iter, tol, False, "", extras)
    if library := recorder(M, a, b, reg):
        return _solve_recorded(library, M, a, b, reg, settings, method, reg_type, grad)
    style, costs = widest_style(M, a, b), real_array("M", to_numpy(M))
    arrays = _read_problems(costs, a, b, lambda name, x: float64_array(name, to_numpy(x)), uniform)
    problems = Problem(*arrays, precision_of(a, b), "M")
    shape = problems.cost.arrays[0].shape
    plans = new_matrix(shape, style.plan_dtype, "a batch of plans", "pass fewer problems at a time")
    batch, terms = _solve(problems, settings, reg_type, plans)

    value, value_linear = style.array(terms.value), style.array(batch.value_linear)
    array = (lambda logs: style.array(np.exp(logs))) if method == "sinkhorn" else style.array
    return results().result(
        style,
        value=value,
        value_linear=value_linear,
        plan=style.array(plans),
        potentials=terms.potentials_in(array),
        log={"n_iter": 0 if reg is None else int(batch.iterations.max())},
    )
