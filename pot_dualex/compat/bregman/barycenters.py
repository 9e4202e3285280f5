"""``ot.bregman``'s barycenters on a fixed support. All their methods run on one engine."""

import re
from typing import Any, NamedTuple

import numpy as np

from ... import _engine
from ..._arrays import float64_array, number, precision_of
from ..._autodiff.backends import obstacle, to_numpy
from ..._barycenter import barycenter_problem
from ..._costs import Grid, cost_data, grid_shape
from ..._errors import ShapeError, WeightError
from ..._native import Outcome
from ..._settings import checked_settings
from ..._types import Array, CostData, Progress
from .._arguments import matrix_data, scalar
from .._conventions import MismatchError, Style, warn, widest_style
from .._entropic import (
    UNREMARKED_MISMATCH,
    ErrorTable,
    iteration_cap,
    relative_threshold,
    warn_if_unconverged,
)
from .._routing import HandOver, stands_in

_METHODS = ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized")


class _Options(NamedTuple):
    reg: Any
    weights: Any
    numItermax: Any
    stopThr: Any
    verbose: bool
    log: bool
    warn: bool
    threads: int | None
    progress: Progress
    time_limit: float | None


def _method_name(method: Any, known: tuple[str, ...]) -> str:
    if (name := str(method).lower()) not in known:
        raise ValueError(f"Unknown method '{method}'. Choose from {', '.join(known)}.")
    return name


def _style(options: _Options, *arrays: Any) -> Style:
    if reason := obstacle(*arrays, options.reg, options.weights):
        raise HandOver(reason)
    return widest_style(*arrays)


def _solve(
    histograms: Array, precision: float, cost: CostData, options: _Options, member: str
) -> Outcome:
    """``member``, filled with an index, is the caller's name for one of the histograms."""
    try:
        problem = barycenter_problem("A", histograms, to_numpy(options.weights), cost, precision)
    except ShapeError as error:
        raise MismatchError(str(error)) from None
    with np.errstate(all="ignore"):  # the solve names a bad histogram
        totals = problem.a.sum(axis=1)
    settings = checked_settings(
        threads=options.threads,
        time_limit=options.time_limit,
        progress=ErrorTable(options.progress) if options.verbose else options.progress,
        max_iterations=iteration_cap("numItermax", options.numItermax),
        tol=relative_threshold("stopThr", options.stopThr, float(totals.max())),
        mass_tolerance=np.inf,
    )
    settings["reg"] = number("reg", scalar("reg", options.reg), positive=True)
    try:
        (found,) = _engine.solve(problem._replace(cost_name="M"), settings)
    except WeightError as error:
        message = re.sub(r"histograms\[(\d+)\]", lambda k: member.format(k[1]), str(error))
        raise WeightError(message) from None
    if options.warn:
        warn_if_unconverged([found.status], [found.marginal_error], "numItermax", "stopThr")
        if totals.max() > totals.min() * (1 + max(UNREMARKED_MISMATCH, 4 * precision)):
            warn(
                "Sinkhorn did not converge to A: its histograms do not have the same sum, so each "
                "was rescaled to the weighted geometric mean of their sums.",
                ratio=float(totals.max() / totals.min()),
            )
    return found


def _log(found: Outcome) -> dict[str, Any]:
    return {"err": list(found.history["marginal_error"]), "niter": max(found.iterations - 1, 0)}


def _log_scalings(found: Outcome, reg: Any) -> tuple[Array, Array]:
    """A row for each plan ``exp(f + g - M / reg)``."""
    u, v = found.potentials
    return u / scalar("reg", reg), v / scalar("reg", reg)


def _of_columns(A: Any, M: Any, options: _Options, logs_scalings: bool = False) -> Any:
    style, cost = _style(options, A, M), matrix_data(M)
    given = float64_array("A", to_numpy(A))
    if given.ndim < 2:
        raise MismatchError(f"A must have a column for each histogram, not shape {given.shape}")
    image = grid_shape(cost) if cost.kind == "grid" and given.ndim > 2 else None
    stacked = given.shape[1:] == image != given.shape[:-1]  # as for convolutional_barycenter2d
    histograms = given if stacked else np.moveaxis(given, -1, 0)
    member = "A[{}].flat" if stacked else "A[..., {}].flat" if image else "A[:, {}]"
    found = _solve(histograms, precision_of(A, None), cost, options, member)
    histogram = style.array(found.barycenter.reshape(image or -1))
    if not options.log:
        return histogram
    log = _log(found)
    if logs_scalings:
        log["logu"], log["logv"] = (style.array(x.T) for x in _log_scalings(found, options.reg))
    return histogram, log


@stands_in("bregman.barycenter")
def barycenter(
    A: Any,
    M: Any,
    reg: float,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    """The entropic barycenter of the columns of ``A``, as ``ot.barycenter``.

    It solves the problem of :func:`transport_barycenter`.

    Parameters
    ----------
    A : array_like
        The histograms, of shape ``(n, k)``. On a grid they may be images, stacked along the last
        axis or else the first. If their totals differ, each is rescaled to the weighted geometric
        mean of those, and the call warns.
    M : array_like, sparse matrix, Points or Grid
        The ``(n, m)`` cost. An entry that is ``inf``, or missing, forbids its pair.
    reg : float
        The weight of the entropy, above zero.
    weights : array_like, optional
        One for each histogram. They are scaled to a sum of 1, and are equal by default.
    method : str
        ``"sinkhorn"``, ``"sinkhorn_log"`` or ``"sinkhorn_stabilized"``. They differ only in that
        the last logs ``logu`` and ``logv``.
    numItermax : int
        The most iterations.
    stopThr : float
        Stop when the plans' column sums are this near the barycenter, in l1, on weighted average.
    verbose, log, warn : bool
        Print the errors; return a log too; warn if the result has not converged.
    threads, progress, time_limit
        As for :func:`transport`.

    Returns
    -------
    array, or (array, dict) with ``log``

    Examples
    --------
    >>> import numpy as np
    >>> import pot_dualex as ot
    >>> M = ot.dist(np.linspace(0, 1, 11)[:, None])
    >>> ot.barycenter(np.eye(11)[:, [0, 10]], M, 1e-4, weights=[0.3, 0.7]).round(6)
    array([0., 0., 0., 0., 0., 0., 0., 1., 0., 0., 0.])
    """
    common = reg, weights, numItermax, stopThr, verbose, log, warn, threads, progress, time_limit
    stabilized = _method_name(method, _METHODS) == "sinkhorn_stabilized"
    return _of_columns(A, M, _Options(*common), logs_scalings=stabilized)


@stands_in("bregman.barycenter_sinkhorn")
def barycenter_sinkhorn(
    A: Any,
    M: Any,
    reg: float,
    weights: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
) -> Any:
    """:func:`~pot_dualex.barycenter` with ``method="sinkhorn"``."""
    common = reg, weights, numItermax, stopThr, verbose, log, warn, threads, progress, time_limit
    return _of_columns(A, M, _Options(*common))


@stands_in("bregman.barycenter_stabilized")
def barycenter_stabilized(
    A: Any,
    M: Any,
    reg: float,
    tau: float = 1e10,
    weights: Any = None,
    numItermax: int = 1000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
) -> Any:
    """:func:`~pot_dualex.barycenter` with ``method="sinkhorn_stabilized"``. ``tau`` is unused."""
    common = reg, weights, numItermax, stopThr, verbose, log, warn, threads, progress, time_limit
    return _of_columns(A, M, _Options(*common), logs_scalings=True)


@stands_in("bregman.convolutional_barycenter2d")
def convolutional_barycenter2d(
    A: Any,
    reg: float,
    weights: Any = None,
    method: str = "sinkhorn",
    numItermax: int = 10000,
    stopThr: float = 1e-4,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    **kwargs: Any,
) -> Any:
    """The barycenter of pictures, as ``ot.bregman.convolutional_barycenter2d``.

    This is :func:`~pot_dualex.barycenter` for squared distances on a :class:`~pot_dualex.Grid`
    whose axes each run from 0 to 1. The parameters not listed here are that function's.

    Parameters
    ----------
    A : array_like
        ``k`` pictures, of shape ``(k, height, width)``; or ``k`` volumes.
    method : str
        ``"sinkhorn"``, which also logs the scalings ``U`` and ``V``, or ``"sinkhorn_log"``.

    Examples
    --------
    >>> import numpy as np
    >>> from pot_dualex.bregman import convolutional_barycenter2d
    >>> A = np.zeros((2, 3, 3))
    >>> A[0, 0, 0] = A[1, 2, 2] = 1
    >>> convolutional_barycenter2d(A, 1e-3).round(6)
    array([[0., 0., 0.],
           [0., 1., 0.],
           [0., 0., 0.]])
    """
    common = reg, weights, numItermax, stopThr, verbose, log, warn, threads, progress, time_limit
    options, name = _Options(*common), _method_name(method, _METHODS[:2])
    style, pictures = _style(options, A), float64_array("A", to_numpy(A))
    if pictures.ndim not in (3, 4) or not pictures.size:
        raise ValueError(f"A must be a stack of pictures, not of shape {pictures.shape}")
    shape = pictures.shape[1:]
    cost = cost_data(Grid(shape, spacing=[1 / max(length - 1, 1) for length in shape]))
    found = _solve(pictures, precision_of(A, None), cost, options, "A[{}].flat")
    picture = style.array(found.barycenter.reshape(shape))
    if not log:
        return picture
    entries = _log(found)
    if name == "sinkhorn":
        with np.errstate(over="ignore", under="ignore"):
            scalings = (np.exp(x).reshape(pictures.shape) for x in _log_scalings(found, reg))
            entries["U"], entries["V"] = map(style.array, scalings)
    return picture, entries
