"""``ot.unbalanced``'s Sinkhorn functions. All their methods run on one engine."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._arrays import number
from .._autodiff.backends import obstacle
from .._autodiff.recorded import Posed, members
from .._settings import checked_settings
from .._types import Progress, Settings
from ._arguments import matrix_data, read_problem, scalar
from ._conventions import Style, warn
from ._entropic import ErrorTable, iteration_cap, threshold, warn_if_unconverged
from ._recorded import outcomes_of, pose_scaling, recorder
from ._recorded_unbalanced import penalised, unbalanced_fields
from ._relaxed import Relaxed, penalty_fields, solve_relaxed
from ._routing import HandOver, stands_in
from .bregman.arguments import promoted_style, read_starts

_METHODS = ("sinkhorn", "sinkhorn_stabilized", "sinkhorn_translation_invariant")
_LIMITS = "numItermax", "stopThr"
_COSTS = {"linear": "value_linear", "total": "value"}


class _Options(NamedTuple):
    numItermax: Any
    stopThr: Any
    verbose: bool
    log: bool
    threads: int | None
    progress: Progress
    time_limit: float | None


def _check_method(method: Any) -> None:
    name = str(method).lower()
    if name == "sinkhorn_reg_scaling":
        warn("Method not implemented yet. Using classic Sinkhorn-Knopp")
    elif name not in _METHODS:
        raise ValueError(f"Unknown method '{method}'. Choose from {', '.join(_METHODS)}.")


def _reference(reg_type: Any, c: Any, columns: bool) -> tuple[bool, Any]:
    """Whether ``outer(a, b)`` is replaced, and the matrix that replaces it if not all ones."""
    if (name := str(reg_type).lower()) not in ("kl", "entropy"):
        raise ValueError(f"reg_type must be 'kl' or 'entropy', not {reg_type!r}")
    if name == "kl" and not columns:
        return c is not None, c
    if c is not None:
        warn("With reg_type='entropy' or a 2-D b, the matrix c is overwritten by the one matrix.")
    return True, None


def _settings(options: _Options) -> Settings:
    return checked_settings(
        threads=options.threads,
        time_limit=options.time_limit,
        progress=ErrorTable(options.progress) if options.verbose else options.progress,
        max_iterations=iteration_cap("numItermax", options.numItermax),
        tol=threshold("stopThr", options.stopThr),
    )


def _figure(found: Relaxed, name: str, style: Style, columns: bool) -> Any:
    figures = [getattr(outcome, name) for outcome in found.outcomes]
    return style.array(np.array(figures)) if columns else style.scalar(style.dtype.type(figures[0]))


def _log(found: Relaxed, style: Style, columns: bool) -> dict[str, Any]:
    f, g = (np.stack(side, 1) if columns else side[0] for side in zip(*found.scalings, strict=True))
    log = {"logu": style.array(f), "logv": style.array(g)}
    if columns:
        return {"err": [math.hypot(*(x.marginal_error for x in found.outcomes))], **log}
    log["cost"], log["total_cost"] = (_figure(found, x, style, False) for x in _COSTS.values())
    return {"err": list(found.outcomes[0].history["marginal_error"]), **log}


def _run_recorded(
    posed: Posed, reg_type: Any, c: Any, options: _Options, figure: str | None
) -> Any:
    columns = posed.b.ndim == 2
    counting, c = _reference(reg_type, c, columns)
    solved, fields = unbalanced_fields(posed, _settings(options), counting, c, _LIMITS)
    name = figure or ("value_linear" if columns else "plan")
    result = fields[name] if name == "value" else fields[name].get()
    if not options.log:
        return result
    (f, g), errors = fields["potentials"].get(), [x.marginal_error for x in outcomes_of(solved)]
    if columns:
        return result, {"err": errors, "logu": f.T, "logv": g.T}
    costs = {"cost": fields["value_linear"].get(), "total_cost": fields["value"]}
    return result, {"err": errors, "logu": f, "logv": g, **costs}


def _run(
    a: Any,
    b: Any,
    M: Any,
    reg: Any,
    reg_m: Any,
    reg_type: Any,
    c: Any,
    warmstart: Any,
    options: _Options,
    figure: str | None = None,
) -> Any:
    """The plan, or the outcome's ``figure``; with a 2-D ``b``, a figure for each column."""
    if library := recorder(a, b, M, reg, c, *members(reg_m)):
        posed = penalised(pose_scaling(library, (a, b, M), reg, warmstart), "reg_m", reg_m)
        return _run_recorded(posed, reg_type, c, options, figure)
    if reason := obstacle(c, *members(reg_m)):
        raise HandOver(reason)
    style = promoted_style(a, b, M, reg, warmstart)
    problem = read_problem(a, b, matrix_data(M), columns=True)
    if not problem.b.size:
        raise ValueError("b must have at least one column")
    columns, sparse = problem.b.ndim == 2, problem.cost.kind == "sparse"
    if figure and columns and reg_type == "kl":
        warn("Reg_type not implemented yet. Use entropy.")
    elif not (figure or columns or sparse):
        instead = "use sinkhorn_unbalanced2, or transport(unbalanced=...) and apply()"
        style.check_plan_fits(problem.cost.shape, instead)
    counting, c = _reference(reg_type, c, columns)
    settings = _settings(options) | penalty_fields("reg_m", reg_m, counting)
    settings["reg"] = number("reg", scalar("reg", reg), positive=True)
    found = solve_relaxed(problem, settings, c, read_starts(problem, warmstart, 1.0))
    errors = (outcome.marginal_error for outcome in found.outcomes)
    warn_if_unconverged([x.status for x in found.outcomes], errors, *_LIMITS)
    if figure or columns:
        result = _figure(found, figure or "value_linear", style, columns)
    elif sparse:
        result = style.sparse_plan(found.outcomes[0].parts, found.cost)
    else:
        result = style.dense_plan(found.outcomes[0].parts, found.cost, settings.get("threads", 0))
    return (result, _log(found, style, columns)) if options.log else result


@stands_in("unbalanced.sinkhorn_unbalanced")
def sinkhorn_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    r"""The entropic plan whose marginals may differ from the weights, at a price.

    .. math::

       \min_{P \ge 0} \langle M, P \rangle + \mathrm{reg} \, \mathrm{KL}(P \mid c)
       + \rho_a \mathrm{KL}(P \mathbf{1} \mid a) + \rho_b \mathrm{KL}(P^\top \mathbf{1} \mid b),
       \qquad \mathrm{KL}(p \mid q) = \sum p \log \frac{p}{q} - p + q

    This is ``ot.sinkhorn_unbalanced``, for any ``reg``, empty bins and large costs.

    Parameters
    ----------
    a, b, M, reg
        As in :func:`~pot_dualex.sinkhorn`, but the totals may differ. A 2-D ``b`` gives the cost
        ``sum(P * M)`` for each column, and as in POT implies ``reg_type="entropy"``.
    reg_m : float or pair of float
        :math:`\rho_a` and :math:`\rho_b`. An infinite one keeps its marginal fixed.
    method : str
        ``"sinkhorn"``, ``"sinkhorn_stabilized"`` or ``"sinkhorn_translation_invariant"``. They
        all run the same solver.
    reg_type : str
        ``"kl"``; or ``"entropy"`` for :math:`\sum P \log P - P` in place of the first KL.
    c : array_like, optional
        The reference measure, ``outer(a, b)`` by default.
    warmstart : pair of array_like, optional
        The ``logu`` and ``logv`` of a similar problem.
    numItermax : int
        The most iterations. A call that reaches them warns.
    stopThr : float
        Stop when scaling either side exactly would move this share of the plan's mass.
    verbose, log : bool
        Print the errors; return a log too. It has ``err``, ``cost``, the objective as
        ``total_cost``, and the scalings of ``P = c * exp(logu[i] + logv[j] - M / reg)``.
    threads, progress, time_limit
        As for :func:`~pot_dualex.transport`.

    Returns
    -------
    array, or (array, dict) with ``log``

    Examples
    --------
    >>> import pot_dualex as ot
    >>> ot.sinkhorn_unbalanced([0.5, 0.5], [0.5, 0.5], [[1, 2], [2, 1]], 1e-3, 1).round(6)
    array([[0.303236, 0.      ],
           [0.      , 0.303236]])
    """
    _check_method(method)
    options = _Options(numItermax, stopThr, verbose, log, threads, progress, time_limit)
    return _run(a, b, M, reg, reg_m, reg_type, c, warmstart, options)


@stands_in("unbalanced.sinkhorn_unbalanced2")
def sinkhorn_unbalanced2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    method: str = "sinkhorn",
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    returnCost: str = "linear",
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    """The cost of the plan of :func:`sinkhorn_unbalanced`, whose other parameters it has.

    Parameters
    ----------
    returnCost : str
        ``"linear"`` for ``sum(P * M)``, or ``"total"`` for the whole objective.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> h, M = [0.5, 0.5], [[1, 2], [2, 1]]
    >>> round(float(ot.sinkhorn_unbalanced2(h, h, M, 0.1, 1, returnCost="total")), 6)
    0.837944
    """
    _check_method(method)
    if returnCost not in tuple(_COSTS):
        raise ValueError(f"Unknown returnCost = {returnCost!r}. Choose 'linear' or 'total'.")
    options = _Options(numItermax, stopThr, verbose, log, threads, progress, time_limit)
    return _run(a, b, M, reg, reg_m, reg_type, c, warmstart, options, _COSTS[returnCost])


@stands_in("unbalanced.sinkhorn_knopp_unbalanced")
def sinkhorn_knopp_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    """:func:`sinkhorn_unbalanced` with ``method="sinkhorn"``."""
    options = _Options(numItermax, stopThr, verbose, log, threads, progress, time_limit)
    return _run(a, b, M, reg, reg_m, reg_type, c, warmstart, options)


@stands_in("unbalanced.sinkhorn_stabilized_unbalanced")
def sinkhorn_stabilized_unbalanced(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    tau: float = 1e5,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    """:func:`sinkhorn_unbalanced` with ``method="sinkhorn_stabilized"``; ``tau`` is unused."""
    options = _Options(numItermax, stopThr, verbose, log, threads, progress, time_limit)
    return _run(a, b, M, reg, reg_m, reg_type, c, warmstart, options)


@stands_in("unbalanced.sinkhorn_unbalanced_translation_invariant")
def sinkhorn_unbalanced_translation_invariant(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    reg_m: Any,
    reg_type: str = "kl",
    c: Any = None,
    warmstart: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-6,
    verbose: bool = False,
    log: bool = False,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    """:func:`sinkhorn_unbalanced` with ``method="sinkhorn_translation_invariant"``."""
    options = _Options(numItermax, stopThr, verbose, log, threads, progress, time_limit)
    return _run(a, b, M, reg, reg_m, reg_type, c, warmstart, options)
