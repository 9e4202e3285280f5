"""The kinds of cost that a solve accepts."""

import math
import operator
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import finite_array, first_index, float64_array, precision_of, real_array
from ._autodiff.backends import is_recorded, library, to_numpy
from ._errors import ShapeError
from ._types import METRICS, Array, CostData, Problem

_MOST_LINES = 2**29


def _checked_metric(metric: str, known: Sequence[str]) -> str:
    if not isinstance(metric, str) or metric not in known:
        raise ValueError(f"metric must be one of {', '.join(known)}, not {metric!r}")
    return metric


def _in_rows(name: str, points: Any) -> Any:
    cloud = points[:, None] if points.ndim == 1 else points
    if cloud.ndim != 2 or cloud.shape[0] == 0 or cloud.shape[1] == 0:
        shape = tuple(cloud.shape)
        raise ValueError(f"{name} must be a non-empty array of points, not of shape {shape}")
    return cloud


def _cloud(name: str, points: ArrayLike, metric: str) -> Array:
    cloud: Array = _in_rows(name, np.array(finite_array(name, to_numpy(points))))
    if metric == "cosine" and not (nonzero := np.asarray(cloud.any(axis=1))).all():
        raise ValueError(f"{name}{first_index(~nonzero)} is zero, so it has no cosine distance")
    cloud.flags.writeable = False
    return cloud


class Points:
    r"""The distances between two clouds of points, computed when needed.

    The cost is :math:`C_{ij} = d(X_i, Y_j)`, by default :math:`\lVert X_i - Y_j \rVert^2`. From
    30 dimensions on, a solve stores it while it runs, if it fits a quarter of the memory.

    Parameters
    ----------
    X, Y : array_like
        The points, of shapes ``(n, d)`` and ``(m, d)``; a vector is points on a line. They are
        copied, but for tensors that record a gradient: see :doc:`gradients`.
    metric : str
        ``"sqeuclidean"``, ``"euclidean"``, ``"cityblock"`` or ``"cosine"``.

    Examples
    --------
    >>> from pot_dualex import Points, transport
    >>> X, Y = [[0, 0], [1, 0]], [[4, 4], [3, 4]]
    >>> transport(None, None, Points(X, Y)).value  # each point moves by (3, 4)
    25.0
    """

    def __init__(self, X: ArrayLike, Y: ArrayLike, metric: str = "sqeuclidean") -> None:
        metric = _checked_metric(metric, METRICS)
        x: Any = X
        y: Any = Y
        if is_recorded(X) or is_recorded(Y):  # the solve will check the values
            x, y = (z if hasattr(z, "ndim") else np.asarray(z) for z in (x, y))
            x, y = _in_rows("X", x), _in_rows("Y", y)
        else:
            x, y = _cloud("X", X, metric), _cloud("Y", Y, metric)
        if x.shape[1] != y.shape[1]:
            raise ValueError(
                f"X and Y must have the same dimension, not {x.shape[1]} and {y.shape[1]}"
            )
        self._data = CostData("points", (x.shape[0], y.shape[0]), (x, y), metric)

    @property
    def X(self) -> Array:
        """The source points."""
        return self._data.arrays[0]

    @property
    def Y(self) -> Array:
        """The target points."""
        return self._data.arrays[1]

    @property
    def metric(self) -> str:
        """The name of the distance."""
        return self._data.metric

    def __reduce__(self) -> tuple[Any, ...]:
        return Points, (self.X, self.Y, self.metric)

    def __repr__(self) -> str:
        return f"Points(X of shape {self.X.shape}, Y of shape {self.Y.shape}, {self.metric!r})"


class Grid:
    """The distances between the cells of a regular grid, numbered in C order.

    Weights on a grid may be flat, or have the grid's shape.

    Parameters
    ----------
    shape : int or sequence of int
        The length of each of one to three axes.
    metric : str
        ``"sqeuclidean"`` or ``"cityblock"``.
    spacing : float or sequence of float
        The distance between neighbouring cells, for all axes or for each.

    Examples
    --------
    >>> from pot_dualex import Grid, transport
    >>> corner, opposite = [[1, 0, 0], [0, 0, 0]], [[0, 0, 0], [0, 0, 1]]
    >>> transport(corner, opposite, Grid((2, 3), "cityblock")).value
    3.0
    """

    def __init__(
        self, shape: int | Sequence[int], metric: str = "sqeuclidean", spacing: ArrayLike = 1.0
    ) -> None:
        metric = _checked_metric(metric, ("sqeuclidean", "cityblock"))
        try:
            axes = [operator.index(length) for length in np.atleast_1d(shape)]
        except (TypeError, ValueError):
            raise TypeError(f"shape must be a sequence of integers, not {shape!r}") from None
        cells = math.prod(axes)
        if not 1 <= len(axes) <= 3 or min(axes) < 1 or cells >= _MOST_LINES:
            raise ValueError(
                f"shape must be 1 to 3 positive lengths, with under 2**29 cells, not {shape!r}"
            )
        steps = finite_array("spacing", spacing)
        if steps.shape not in ((), (len(axes),)) or (steps <= 0).any():
            raise ValueError(f"spacing must be positive, for all axes or each, not {spacing!r}")
        arrays = np.array(axes), np.full(len(axes), steps)
        self._data = CostData("grid", (cells, cells), arrays, metric)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return grid_shape(self._data)

    @property
    def metric(self) -> str:
        """The name of the distance."""
        return self._data.metric

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between neighbouring cells along each axis."""
        return tuple(self._data.arrays[1].tolist())

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.shape, self.metric, self.spacing)

    def __repr__(self) -> str:
        return f"Grid({self.shape}, {self.metric!r}, spacing={self.spacing})"


def grid_shape(cost: CostData) -> tuple[int, ...]:
    """The length of each axis of a grid."""
    return tuple(cost.arrays[0].tolist())


def is_sparse(cost: object) -> bool:
    """Whether ``cost`` is a SciPy sparse matrix, without importing SciPy to find out."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(cost))


def checked_shape(name: str, shape: tuple[int, ...]) -> tuple[int, int]:
    """The shape of a cost matrix."""
    if len(shape) != 2:
        raise ValueError(f"{name} must be a matrix, not of shape {shape}")
    n, m = shape
    if not (0 < n < _MOST_LINES and 0 < m < _MOST_LINES):
        raise ValueError(f"{name} is {'too large' if n and m else 'empty'}: its shape is {shape}")
    return n, m


def _sparse_data(name: str, cost: Any) -> CostData:
    shape = checked_shape(name, cost.shape)
    rows = cost.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    count = int(rows.indptr[-1])
    if len(rows.indptr) != shape[0] + 1 or not rows.indptr.max() <= count <= len(rows.indices):
        raise ValueError(f"{name} is a malformed sparse matrix: indptr does not fit its indices")
    start = np.ascontiguousarray(rows.indptr, np.int64)
    columns = np.ascontiguousarray(rows.indices[:count], np.int32)
    return CostData("sparse", shape, (start, columns, float64_array(name, rows.data[:count])))


def cost_data(cost: Any, name: str = "cost") -> CostData:
    """Check any kind of cost. Its entries are checked by the solve that reads them."""
    if type(cost) is not np.ndarray:
        if isinstance(cost, CostData):
            return cost
        if isinstance(cost, Points) and (library(cost.X) or library(cost.Y)):
            if is_recorded(cost.X) or is_recorded(cost.Y):
                raise TypeError(
                    f"this function has no gradient for the points of {name}: detach them"
                )
            return Points(cost.X, cost.Y, cost.metric)._data
        if isinstance(cost, (Points, Grid)):
            return cost._data
        if is_sparse(cost):
            return _sparse_data(name, cost)
    matrix = real_array(name, cost)
    return CostData("dense", checked_shape(name, matrix.shape), (matrix,))


def weights(name: str, values: Any, cost: CostData, axis: int) -> Array:
    """One side's weights as a float64 vector. The solve checks their values."""
    array = float64_array(name, values)
    length = cost.shape[axis]
    if array.shape == (length,):
        return array
    if cost.kind != "grid":
        expected = f"({length},) to match the cost's {('rows', 'columns')[axis]}"
    elif array.shape == (image := grid_shape(cost)):
        return array.ravel()
    else:
        expected = f"{image} or ({length},) to match the grid"
    raise ShapeError(f"{name} must have shape {expected}, not {array.shape}")


def checked_problem(a: Any, b: Any, cost: CostData) -> Problem:
    """A side that is None stays so, and the C core makes it uniform with the other's total."""
    p: Any = None if a is None else weights("a", a, cost, 0)
    q: Any = None if b is None else weights("b", b, cost, 1)
    return Problem(p, q, cost, precision_of(a, b))


def with_values(cost: CostData, values: Array) -> CostData:
    """A dense or sparse cost with other stored values."""
    return cost._replace(arrays=(*cost.arrays[:-1], values))


def stored_pairs(cost: CostData) -> tuple[Array, Array]:
    """The row and column of each stored entry of a sparse cost."""
    start, columns, _ = cost.arrays
    return np.repeat(np.arange(cost.shape[0], dtype=np.int32), np.diff(start)), columns


def describe_invalid_entry(name: str, cost: CostData) -> str:
    """Where a cost holds NaN or -inf, for an error message."""
    rule = "costs must be finite, or +inf to forbid a pair"
    if cost.kind == "dense":
        for i, row in enumerate(cost.arrays[0]):
            if not (valid := row > -np.inf).all():
                j = int(valid.argmin())
                return f"{name}[{i}, {j}] is {'NaN' if np.isnan(row[j]) else '-inf'}: {rule}"
    elif cost.kind == "sparse" and not (valid := cost.arrays[2] > -np.inf).all():
        k = int(valid.argmin())
        i, j = (int(lines[k]) for lines in stored_pairs(cost))
        return f"{name}[{i}, {j}] is {'NaN' if np.isnan(cost.arrays[2][k]) else '-inf'}: {rule}"
    return ""
