"""Rounding a nearly feasible plan to a feasible one."""

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import finite_array, first_index, mass_tolerance
from ._errors import ShapeError
from ._types import Array


def _masses(name: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> Array:
    array = finite_array(name, values)
    if shape is not None and array.shape != shape:
        raise ShapeError(f"{name} must have shape {shape} to match X, not {array.shape}")
    if (array < 0).any():
        raise ValueError(f"{name} is negative at {first_index(array < 0)}")
    with np.errstate(over="ignore"):
        if not np.isfinite(array.sum()):
            raise ValueError(f"the total of {name} overflows")
    return array


def _shrinkage(sums: Array, target: Array) -> Array:
    """``min(1, target / sums)``, which is 1 for an empty line."""
    factors: Array = np.divide(target, sums, out=np.ones_like(sums), where=sums > target)
    return factors


def round_plan(X: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """Move a matrix to a nearby plan whose marginals are ``a`` and ``b``.

    Rows that hold too much are scaled down, then columns, and what is still missing is added as
    an outer product (Altschuler, Weed and Rigollet). In l1 the result differs from ``X`` by at most
    twice ``abs(X.sum(1) - a).sum() + abs(X.sum(0) - b).sum()``. No input is changed.

    Parameters
    ----------
    X : array_like
        An ``(n, m)`` matrix with no negative entry.
    a, b : array_like
        Weights of lengths ``n`` and ``m``, with equal totals up to rounding. ``b`` is rescaled to
        the total of ``a``.

    Returns
    -------
    numpy.ndarray
        The plan, in float64. It may be positive where ``X`` is zero.

    Examples
    --------
    >>> from pot_dualex import round_plan
    >>> round_plan([[0.6, 0.0], [0.1, 0.2]], [0.5, 0.5], [0.5, 0.5]).round(3)
    array([[0.417, 0.083],
           [0.083, 0.417]])
    """
    matrix = _masses("X", X)
    if matrix.ndim != 2 or matrix.size == 0:
        raise ShapeError(f"X must be a matrix that is not empty, not of shape {matrix.shape}")
    rows, columns = _masses("a", a, matrix.shape[:1]), _masses("b", b, matrix.shape[1:])
    total, other = rows.sum(), columns.sum()
    if abs(total - other) > mass_tolerance(a, b) * max(total, other):
        raise ValueError(f"a and b must have the same sum, not {total:.9g} and {other:.9g}")
    if other > 0:
        columns = columns * (total / other)

    plan: Array = matrix * _shrinkage(matrix.sum(axis=1), rows)[:, None]
    plan *= _shrinkage(plan.sum(axis=0), columns)
    p, q = np.maximum(rows - plan.sum(axis=1), 0), np.maximum(columns - plan.sum(axis=0), 0)
    if p.sum() > 0:
        plan += np.outer(p / p.sum(), q)
    return plan
