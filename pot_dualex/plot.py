"""Figures of a solve. They need matplotlib: install the ``plot`` extra.

A name that is not defined here is that of ``ot.plot``.
"""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, issparse

from ._arrays import finite_array
from ._errors import ShapeError
from ._solution import Solution
from ._types import Array
from .compat._fallthrough import fall_through

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection
except ImportError as error:
    raise ImportError(
        "pot_dualex.plot needs matplotlib: install it, or pot_dualex with its plot extra"
    ) from error

__all__ = ["convergence", "plan"]

_PRODUCTS_PER_PASS = 2
_LABELS = {
    "gap": "certified gap",
    "objective": "penalised objective",
    "value": "cost of the best plan",
    "lower_bound": "lower bound",
    "marginal_error": "marginal error",
}
_ERRORS = ("gap", "marginal_error")


def _curve(solution: Solution, quantity: str, optimum: float | None) -> tuple[Array, Array]:
    """The products and the figures of those reports that the axes can show."""
    history = solution.history
    figures = history["value"] - history["lower_bound"] if quantity == "gap" else history[quantity]
    if optimum is not None:
        figures = abs(figures - optimum)
    shown = np.isfinite(figures) & (history["passes"] > 0)
    if optimum is not None or quantity in _ERRORS:
        shown &= figures > 0
    return _PRODUCTS_PER_PASS * history["passes"][shown], figures[shown]


def convergence(
    solutions: Solution | Mapping[str, Solution],
    quantity: str = "gap",
    *,
    optimum: float | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a figure from each solution's history against matrix-vector products.

    Errors go on a logarithmic axis, so a report is left out if its error is zero or not known.

    Parameters
    ----------
    solutions : Solution, or a mapping from labels to solutions
        A single one is labelled with its method.
    quantity : str
        ``"gap"``, ``"objective"``, ``"value"``, ``"lower_bound"`` or ``"marginal_error"``: see
        :class:`~pot_dualex.Report`.
    optimum : float, optional
        Draw the distance of the objective, value or lower bound from this.
    ax : matplotlib.axes.Axes, optional
        Where to draw; the current axes by default.
    **style
        Passed to ``ax.plot``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> from pot_dualex import plot, transport
    >>> M = np.random.default_rng(0).random((30, 40))
    >>> solution = transport(None, None, M, method="mirror_prox", eps=0.01)
    >>> plot.convergence(solution).get_ylabel()
    'certified gap'
    """
    if isinstance(solutions, Solution):
        solutions = {solutions.method: solutions}
    if not isinstance(solutions, Mapping) or not all(
        isinstance(solution, Solution) for solution in solutions.values()
    ):
        raise TypeError("solutions must be a Solution, or a mapping from labels to solutions")
    if quantity not in _LABELS:
        raise ValueError(f"quantity must be one of {', '.join(_LABELS)}, not {quantity!r}")
    if optimum is not None and quantity in _ERRORS:
        raise ValueError(f"optimum applies to objective, value and lower_bound, not {quantity!r}")
    if optimum is not None and not (isinstance(optimum, numbers.Real) and np.isfinite(optimum)):
        raise ValueError(f"optimum must be a finite number, not {optimum!r}")

    ax = ax or pyplot.gca()
    for label, solution in solutions.items():
        ax.plot(*_curve(solution, quantity, optimum), **{"label": label, **style})
    ax.set_xscale("log")
    ax.set_yscale("log" if optimum is not None or quantity in _ERRORS else "linear")
    ax.set_xlabel("matrix-vector products")
    ax.set_ylabel(_LABELS[quantity] + ("" if optimum is None else ": distance from the optimum"))
    if solutions:
        ax.legend()
    return ax


def _entries(solution: Any) -> Any:
    if isinstance(solution, Solution):
        return solution.sparse_plan
    matrix = solution if issparse(solution) else finite_array("solution", solution)
    if matrix.ndim != 2:
        raise ShapeError(f"solution must be a Solution or a matrix, not of shape {matrix.shape}")
    entries = coo_array(matrix, copy=True)
    entries.sum_duplicates()
    if not (np.isfinite(entries.data) & (entries.data >= 0)).all():
        raise ValueError("solution has an entry that is negative or not finite")
    return entries


def _places(name: str, points: ArrayLike, count: int) -> Array:
    places = finite_array(name, points)
    if places.shape != (count, 2):
        raise ShapeError(
            f"{name} must have shape ({count}, 2) to match the plan, not {places.shape}"
        )
    return places


def plan(
    solution: Any,
    X: ArrayLike,
    Y: ArrayLike,
    *,
    max_lines: int = 5000,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a plan between points in the plane: a line for each entry, as opaque as it is heavy.

    Parameters
    ----------
    solution : Solution, array_like or sparse matrix
        The ``(n, m)`` plan.
    X, Y : array_like
        The sources and the targets, of shapes ``(n, 2)`` and ``(m, 2)``.
    max_lines : int
        Only this many of the heaviest entries are drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw; the current axes by default.
    **style
        Passed to the ``LineCollection``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np
    >>> from pot_dualex import Points, plot, transport
    >>> X, Y = np.random.default_rng(0).random((2, 20, 2))
    >>> axes = plot.plan(transport(None, None, Points(X, Y)), X, Y, color="green")
    """
    if not isinstance(max_lines, numbers.Integral) or max_lines < 1:
        raise ValueError(f"max_lines must be a positive integer, not {max_lines!r}")
    entries = _entries(solution)
    sources, targets = _places("X", X, entries.shape[0]), _places("Y", Y, entries.shape[1])
    drawn = np.argsort(entries.data, kind="stable")[-max_lines:]
    drawn = drawn[entries.data[drawn] > 0]

    ax = ax or pyplot.gca()
    if drawn.size:
        segments = np.stack([sources[entries.row[drawn]], targets[entries.col[drawn]]], axis=1)
        opacity = entries.data[drawn] / entries.data.max()
        look = {"color": "0.3", "alpha": opacity, "zorder": 0, **style}
        ax.add_collection(LineCollection(list(segments), **look))
    ax.scatter(sources[:, 0], sources[:, 1], s=14, marker="o", label="sources")
    ax.scatter(targets[:, 0], targets[:, 1], s=14, marker="s", label="targets")
    ax.set_aspect("equal")
    return ax


__getattr__, __dir__ = fall_through(globals())
