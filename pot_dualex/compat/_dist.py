"""``dist``: a matrix of distances that keeps the digits of close points."""

from typing import Any

import numpy as np

from .. import _native
from .._arrays import real_array
from .._errors import CostError, RangeError
from .._memory import new_matrix
from .._types import METRICS, Array, CostData
from ._backends import first_foreign, from_numpy, needs_gradient, obstacle, to_numpy
from ._routing import HandOver, stands_in

# A matrix product beats subtracting coordinates above this dimension, by the bytes of a float...
_MOST_SUBTRACTED = {8: 48, 4: 24}
_FEWEST_PRODUCTS = 1 << 19  # ...once there is this much work to repay its set-up
# |x|^2 + |y|^2 - 2 x.y is trusted down to this share of |x|^2: that loses 10 bits, or 5 in float32.
_TRUSTED_SHARE = {8: 2.0**-9, 4: 2.0**-4}
_BLOCK_ENTRIES = 1 << 17


def _subtracted(x: Array, y: Array, metric: str, out: Array) -> Array:
    clouds = np.ascontiguousarray(x, np.float64), np.ascontiguousarray(y, np.float64)
    _native.write_matrix(CostData("points", (len(x), len(y)), clouds, metric), None, out)
    return out


def _squared_lengths(x: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", x, x))


def _redo_close_pairs(x: Array, y: Array, block: Array, floor: Array) -> None:
    """Subtract coordinates wherever ``block`` is below its row's ``floor``."""
    if (block.min(axis=1) >= floor).all():
        return
    rows, columns = np.divmod(np.flatnonzero(block < floor[:, None]), len(y))
    if len(rows) > max(block.size // 32, len(x)):
        _subtracted(x, y, "sqeuclidean", block)
    else:
        block[rows, columns] = _squared_lengths(x[rows] - y[columns])


def _by_product(x: Array, y: Array, root: bool, out: Array) -> Array:
    """Euclidean distances from inner products, about a centre if the clouds seem far from 0."""
    near_x, near_y = x, y
    step = x[0] - y[-1]
    if x[0].dot(x[0]) > 8 * step.dot(step):
        centre = x.mean(axis=0)
        near_x = x - centre
        near_y = near_x if y is x else y - centre
    x_squared = _squared_lengths(near_x)
    y_squared = x_squared if y is x else _squared_lengths(near_y)
    if not 2 * (x_squared.max() + y_squared.max()) < np.inf:
        return _subtracted(x, y, "euclidean" if root else "sqeuclidean", out)
    floor = x_squared * _TRUSTED_SHARE[out.itemsize]
    np.matmul(near_x, near_y.T, out=out)
    height = max(1, _BLOCK_ENTRIES // len(y))
    for top in range(0, len(x), height):
        rows = slice(top, top + height)
        block = out[rows]
        block *= -2
        block += x_squared[rows, None] + y_squared  # in this order dist(x, x) is symmetric
        _redo_close_pairs(x[rows], y, block, floor[rows])
        if root:
            np.sqrt(block, out=block)
    return out


def _cosine_by_product(x: Array, y: Array, out: Array) -> Array:
    lengths = np.sqrt(np.concatenate([_squared_lengths(x), _squared_lengths(y)]))
    if not 1e-15 < lengths.min() <= lengths.max() < 1e15:
        return _subtracted(x, y, "cosine", out)
    np.matmul(x, y.T, out=out)
    out *= -1 / lengths[: len(x), None]
    out /= lengths[len(x) :]
    out += 1
    return out


def distances(x: Array, y: Array, metric: str, dtype: Any = np.float64) -> Array:
    """The distances between the rows of two float arrays, in float32 or float64.

    Raises CostError or RangeError for a point that has no finite distances.
    """
    out = new_matrix((len(x), len(y)), dtype, "a cost matrix", "use solve_sample or Points")
    dimension = x.shape[1]
    few = dimension <= _MOST_SUBTRACTED[out.itemsize] or dimension * out.size < _FEWEST_PRODUCTS
    if few or metric == "cityblock":
        return _subtracted(x, y, metric, out)
    same, x = y is x, x.astype(dtype, copy=False)
    y = x if same else y.astype(dtype, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        if metric == "cosine":
            return _cosine_by_product(x, y, out)
        return _by_product(x, y, metric == "euclidean", out)


def _cloud(name: str, points: Any) -> Array:
    cloud = np.asarray(to_numpy(points))
    if cloud.ndim != 2:
        raise ValueError(f"{name} must be a matrix with a point in each row, not {cloud.shape}")
    return cloud


def _widened(points: Any) -> Any:
    """Integers as floats, whose differences do not wrap around."""
    is_integer = isinstance(points, np.ndarray) and points.dtype.kind in "biu"
    return points.astype(np.float64) if is_integer else points


def _from_lowest(x: Array, y: Array) -> tuple[Array, Array]:
    """Integer clouds moved to start at 0, so that float64 holds their differences exactly."""
    lowest = np.minimum(x.min(axis=0), y.min(axis=0)).astype(np.uint64)
    return x.astype(np.uint64) - lowest, y.astype(np.uint64) - lowest


def _matrix(x: Array, y: Array, metric: str) -> Array | None:
    """The distances in the dtype that the points call for, or None if some are undefined."""
    common = np.promote_types(x.dtype, y.dtype)
    if not (x.size and y.size and common.kind in "biuf"):
        return None
    try:
        if common.kind == "f":
            M = distances(x, y, metric, np.float32 if common.itemsize <= 4 else np.float64)
            return M.astype(common, copy=False)
        if common.itemsize == 8 and metric != "cosine":
            x, y = _from_lowest(x, y)
        M = distances(real_array("x1", x), real_array("x2", y), metric)
    except (CostError, RangeError):
        return None
    exact = metric == "sqeuclidean" and M.max() < 2.0**53
    return np.rint(M, out=M).astype(np.int64) if exact else M


@stands_in("utils.dist")
def dist(
    x1: Any,
    x2: Any = None,
    metric: Any = "sqeuclidean",
    p: float = 2,
    w: Any = None,
    backend: str = "auto",
    nx: Any = None,
    use_tensor: bool = False,
) -> Any:
    """The matrix of distances between the rows of ``x1`` and ``x2``, as ``ot.dist`` gives it.

    Points that are close together and far from the origin keep their distance, and integers do
    not wrap around.

    Parameters
    ----------
    x1, x2 : array_like
        The points, of shapes ``(n, d)`` and ``(m, d)``. ``x2`` is ``x1`` by default.
    metric : str or callable
        We compute ``"sqeuclidean"``, ``"euclidean"``, ``"cityblock"`` and ``"cosine"``. Any other
        goes to POT, as does a call with ``w``, ``backend="scipy"`` or a gradient.
    p, w, backend, nx, use_tensor
        As in POT.

    Returns
    -------
    array
        Of shape ``(n, m)``, in the library and floating dtype of the points. Integers give float64,
        or for ``"sqeuclidean"`` int64 while that is exact.
    """
    like = first_foreign(x1, x2)
    reason = None
    if not isinstance(metric, str) or metric not in METRICS:
        reason = "another metric"
    elif w is not None or backend != "auto":
        reason = "w or backend"
    elif like is not None:
        reason = "a gradient" if needs_gradient(x1, x2) else obstacle(x1, x2)
    if reason is None:
        x = _cloud("x1", x1)
        y = x if x2 is None or x2 is x1 else _cloud("x2", x2)
        if x.shape[1] != y.shape[1]:
            raise ValueError(
                f"x1 and x2 must have the same dimension, not {x.shape[1]} and {y.shape[1]}"
            )
        if (M := _matrix(x, y, metric)) is not None:
            return M if like is None else from_numpy(M, like)
        reason = "points that are missing, not finite or of no direction"
    first = _widened(x1)
    raise HandOver(reason, x1=first, x2=first if x2 is x1 else _widened(x2))
