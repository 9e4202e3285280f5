"""A matrix of distances that keeps the digits of close points."""

from typing import Any

import numpy as np

from . import _native
from ._memory import new_matrix
from ._types import Array, CostData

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
    return np.asarray(x[:, None, :] @ x[:, :, None]).ravel()  # twice as fast as einsum


def _redo_close_pairs(x: Array, y: Array, block: Array, floor: Array) -> None:
    """Subtract coordinates wherever ``block`` is below its row's ``floor``."""
    if block.min() >= floor.max() or (block.min(axis=1) >= floor).all():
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
        if y is x:  # in this order the result is symmetric
            block += x_squared[rows, None] + y_squared
        else:
            block += x_squared[rows, None]
            block += y_squared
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
    out *= 1 / lengths[len(x) :]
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
