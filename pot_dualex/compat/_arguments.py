"""POT's ways to give weights, costs and numbers, read into the core's."""

from typing import Any

import numpy as np

from .._arrays import float64_array, is_ready, precision_of
from .._autodiff.backends import to_numpy
from .._costs import Points, cost_data, grid_shape, weights
from .._errors import ShapeError
from .._settings import starting_potentials
from .._types import Array, CostData, Problem
from ._conventions import MismatchError, is_absent
from ._routing import HandOver


def uniform(length: int) -> Array:
    """The weights that ``[]`` and None stand for."""
    array = np.empty(length)
    array.fill(1 / length)
    return array


def _is_image(given: Any, cost: CostData) -> bool:
    return cost.kind == "grid" and tuple(np.shape(given)) == grid_shape(cost)


def histogram(name: str, given: Any, cost: CostData, axis: int, columns: bool = False) -> Array:
    """One side's weights in float64. With ``columns``, those of a matrix become rows."""
    length = cost.shape[axis]
    if is_ready(given) and given.shape == (length,):
        ready: Array = given
        return ready
    if is_absent(given):
        return uniform(length)
    array = float64_array(name, to_numpy(given))
    if array.ndim == 2 and length in array.shape and not _is_image(array, cost):
        if columns and len(array) == length:
            return np.ascontiguousarray(array.T)
        if array.size == length:
            return array.ravel()
    try:
        return weights(name, array, cost, axis)
    except ShapeError as error:
        raise MismatchError(f"Dimension mismatch: {error}") from None


def read_problem(a: Any, b: Any, cost: CostData, columns: bool = False) -> Problem:
    """The problem that POT's ``a`` and ``b`` pose. ``columns`` allows a ``b`` of shape (m, k)."""
    p, q = histogram("a", a, cost, 0), histogram("b", b, cost, 1, columns)
    return Problem(p, q, cost, precision_of(a, b), "M")


def matrix_data(M: Any) -> CostData:
    """``M`` as a cost. SciPy adds the entries of a pair stored twice; POT takes the cheaper."""
    cost = cost_data(M if type(M) is np.ndarray else to_numpy(M), "M")
    if cost.kind != "sparse" or len(cost.arrays[2]) >= getattr(M, "nnz", 0):
        return cost
    edges = M.tocoo()
    order = np.lexsort((edges.col, edges.row))
    rows, columns = edges.row[order], edges.col[order]
    first = np.flatnonzero(np.r_[True, (np.diff(rows) != 0) | (np.diff(columns) != 0)])
    cheapest = np.minimum.reduceat(edges.data[order], first)
    return cost_data(type(edges)((cheapest, (rows[first], columns[first])), shape=M.shape), "M")


def points_data(X_a: Any, X_b: Any, metric: str) -> CostData:
    """Two clouds of any library as a cost."""
    if getattr(X_a, "shape", ())[1:] == (0,):
        raise HandOver("points with no coordinates")
    return cost_data(Points(to_numpy(X_a), to_numpy(X_b), metric))


def scalar(name: str, value: Any) -> Any:
    """A number, which may come as an array of one entry. POT broadcasts a longer one."""
    if type(value) is float or not (hasattr(value, "shape") or isinstance(value, list)):
        return value
    array = np.asarray(to_numpy(value))
    if array.size != 1:
        raise HandOver(f"an array as {name}")
    return array.item()


def read_potentials(potentials_init: Any, cost: CostData) -> tuple[Array, Array] | None:
    """A warm start of any library. As in POT, a pair with a None in it is no start."""
    if isinstance(potentials_init, (tuple, list)):
        if any(side is None for side in potentials_init):
            return None
        return starting_potentials([*map(to_numpy, potentials_init)], cost.shape)
    if potentials_init is None:
        return None
    return starting_potentials(to_numpy(potentials_init), cost.shape)
