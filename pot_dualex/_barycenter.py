"""The native entry point for barycenters."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _engine
from ._arrays import float64_array, number, precision_of
from ._costs import cost_data, grid_shape
from ._errors import ShapeError
from ._settings import checked_settings
from ._types import Array, CostData, Problem, Progress


class Barycenter(NamedTuple):
    """What :func:`transport_barycenter` found.

    Examples
    --------
    >>> from pot_dualex import Grid, transport_barycenter
    >>> found = transport_barycenter([[1, 0, 0], [0, 0, 1]], Grid(3), reg=0.01)
    >>> found.status, found.histogram.round(6), round(found.value, 6)
    ('converged', array([0., 1., 0.]), 1.0)
    """

    histogram: Array
    """The barycenter: a vector, or an image if the histograms were."""
    status: str
    """``"converged"``, ``"time_limit"``, ``"pass_limit"`` or ``"stalled"``."""
    value: float
    """The objective of the plans."""
    lower_bound: float
    """The dual objective, which no barycenter can go below."""
    marginal_error: float
    """The weighted mean of the l1 distances from the plans' column sums to ``histogram``."""
    potentials: tuple[Array, Array]
    """``u`` and ``v``, a row for each plan ``exp((u[k, i] + v[k, j] - cost[i, j]) / reg)``."""
    iterations: int
    """The steps taken."""


def barycenter_problem(
    name: str, histograms: Array, weights: Any, cost: CostData, precision: float
) -> Problem:
    """``histograms`` has one along its first axis: flat, or an image on a grid."""
    n, count = cost.shape[0], len(histograms) if histograms.ndim else 0
    image = grid_shape(cost) if cost.kind == "grid" else None
    if not count or histograms.shape[1:] not in ((n,), image):
        raise ShapeError(
            f"{name} must hold one histogram or more, each of shape {image or (n,)} to match "
            f"the cost, not {count} of shape {histograms.shape[1:]}"
        )
    shares = np.ones(count) if weights is None else float64_array("weights", weights)
    if shares.shape != (count,):
        raise ShapeError(
            f"weights must have shape ({count},), one for each histogram, not {shares.shape}"
        )
    # A weight such as 1 - 0.9 - 0.1 is zero but for its rounding.
    rounding = 8 * precision_of(weights, None) * shares.max()
    if (slight := (shares < 0) & (shares > -rounding)).any():
        shares = np.where(slight, 0.0, shares)
    flat = np.ascontiguousarray(histograms).reshape(count, n)
    return Problem(flat, np.empty(0), cost, precision, barycenter_weights=shares)


def transport_barycenter(
    histograms: ArrayLike,
    cost: Any,
    *,
    reg: float,
    weights: ArrayLike | None = None,
    tol: float = 1e-9,
    threads: int | None = None,
    time_limit: float | None = None,
    max_passes: float | None = None,
    progress: Progress = False,
) -> Barycenter:
    r"""Find the histogram that is nearest, in entropic transport, to several others.

    .. math::

       \min_q \sum_k w_k \min_{P \ge 0} \Big\{ \langle C, P \rangle
       + \mathrm{reg} \sum_{ij} P_{ij} \log P_{ij} \;:\;
       P \mathbf{1} = a_k,\; P^\top \mathbf{1} = q \Big\}

    Parameters
    ----------
    histograms : array_like
        The :math:`a_k`, of shape ``(k, n)``, with equal totals up to rounding. On a grid they may
        be ``k`` images.
    cost : array_like, sparse matrix, Points or Grid
        The ``(n, m)`` cost from the histograms' bins to the barycenter's. An entry that is ``inf``,
        or missing from a sparse matrix, forbids its pair.
    reg : float
        The weight of the entropy, above zero.
    weights : array_like, optional
        The :math:`w_k`, which are scaled to a sum of 1. They are equal by default.
    tol : float
        Stop at this marginal error, as a fraction of the mass.
    threads, time_limit, max_passes, progress
        As in :func:`transport`.

    Returns
    -------
    Barycenter

    Raises
    ------
    InfeasibleError
        If the forbidden pairs leave no histogram that all can reach.

    Examples
    --------
    >>> import numpy as np
    >>> from pot_dualex import Grid, transport_barycenter
    >>> ends = np.eye(11)[[0, 10]]
    >>> found = transport_barycenter(ends, Grid(11, spacing=0.1), reg=1e-4, weights=[0.3, 0.7])
    >>> found.histogram.round(6)
    array([0., 0., 0., 0., 0., 0., 0., 1., 0., 0., 0.])
    """
    settings = checked_settings(threads=threads, time_limit=time_limit, progress=progress)
    settings.update(reg=number("reg", reg, positive=True), tol=number("tol", tol))
    if max_passes is not None:
        settings["max_passes"] = number("max_passes", max_passes)
    given, precision = float64_array("histograms", histograms), precision_of(histograms, None)
    problem = barycenter_problem("histograms", given, weights, cost_data(cost), precision)
    (found,) = _engine.solve(problem, settings)
    return Barycenter(
        found.barycenter.reshape(given.shape[1:] if given.ndim > 2 else -1),
        found.status,
        found.value,
        found.lower_bound,
        found.marginal_error,
        found.potentials,
        found.iterations,
    )
