"""A cost as the inputs of an operator, and the operator that gives its matrix.

A cost takes three places, for the arrays of its `CostData`. Only a matrix and clouds of points have
derivatives, or differ within a batch.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .._arrays import float64_array, real_array
from .._costs import Points
from .._distances import distances
from .._errors import CostError, RangeError
from .._memory import new_matrix
from .._types import Array, CostData
from .operators import (
    OPERATORS,
    Layout,
    Library,
    Operator,
    Static,
    Tensor,
    Tensors,
    batch_shape,
    by_formula,
    dtype_name,
    each_problem,
    summed_to,
)
from .passes import NativeDensity, lengths, off_the_sphere


def as_inputs(cost: CostData) -> tuple[Static, Tensors]:
    """What is static about a cost of tensors, and its three places."""
    static: Static = {"kind": cost.kind, "metric": cost.metric}
    arrays: Tensors = cost.arrays
    if cost.kind in ("grid", "sparse"):
        static["shape"] = cost.shape
    return static, [*arrays, None, None][:3]


def shape_of(static: Static, cost: Tensors) -> tuple[int, int]:
    """The rows and columns of each problem."""
    if static["kind"] == "points":
        return cost[0].shape[-2], cost[1].shape[-2]
    n, m = cost[0].shape[-2:] if static["kind"] == "dense" else static["shape"]
    return n, m


def on_host(static: Static, cost: Sequence[Any]) -> CostData:
    """The cost for the C core. A matrix or clouds keep their batch axes."""
    kind = static["kind"]
    if kind == "dense":
        arrays = [real_array("the cost", cost[0])]
    elif kind == "points":
        arrays = [float64_array("the points", cloud) for cloud in cost[:2]]
    else:
        dtypes = (np.int64, np.int32, np.float64) if kind == "sparse" else (np.int64, np.float64)
        shared = (x[(0,) * (x.ndim - 1)] for x in cost[: len(dtypes)])
        arrays = list(map(np.ascontiguousarray, shared, dtypes))
    return CostData(kind, shape_of(static, cost), tuple(arrays), static["metric"])


def transposed(matrices: Tensor) -> Tensor:
    return matrices.swapaxes(-1, -2)


def pull_points(xp: Any, metric: str, W: Tensor, x: Tensor, y: Tensor, C: Tensor) -> Tensor:
    """The gradient of ``<W, C(x, y)>`` in ``x``. Only the Euclidean distance reads ``C``.

    Where the distance has a kink, as between points that coincide, the slope is taken as zero.
    """
    if metric == "cityblock":
        return (W[..., None] * xp.sign(x[..., :, None, :] - y[..., None, :, :])).sum(-2)
    if metric == "cosine":
        return off_the_sphere(xp, -(W @ (y / lengths(xp, y))), x)
    if metric == "euclidean":
        W = xp.where(C > 0, W / xp.where(C > 0, 2 * C, 1), 0)
    centre = y.mean(-2)[..., None, :]  # keeps the digits of clouds that are far from the origin
    return 2 * (W.sum(-1)[..., None] * (x - centre) - W @ (y - centre))


def pull_cost(
    xp: Any, static: Static, W: Tensor, cost: Tensors, C: Tensor, wanted: Sequence[bool]
) -> Tensors:
    """The cotangents of a cost's first two places, from ``W``, that of its matrix ``C``."""
    if static["kind"] != "points":
        return W if wanted[0] else None, None
    x, y, metric = cost[0], cost[1], static["metric"]
    across = transposed(C) if wanted[1] and metric == "euclidean" else None
    return (
        pull_points(xp, metric, W, x, y, C) if wanted[0] else None,
        pull_points(xp, metric, transposed(W), y, x, across) if wanted[1] else None,
    )


# "matrix": a cost's three places -> its matrix, in static["dtype"].


def _batch_of(static: Static, cost: Tensors) -> tuple[int, ...]:
    return batch_shape(cost[0].ndim - (2 if static["kind"] in ("dense", "points") else 1), *cost)


def _matrix_layouts(static: Static, *cost: Tensor) -> list[Layout]:
    return [((*_batch_of(static, cost), *shape_of(static, cost)), static["dtype"])]


def _distances(x: Array, y: Array, metric: str, dtype: str) -> Array:
    try:
        return distances(x, y, metric, dtype)
    except (CostError, RangeError):
        Points(x, y, metric)  # names the point that is to blame, if one is
        raise


def matrices(static: Static, *cost: Any) -> list[Array]:
    """The kernel of "matrix"."""
    ((shape, dtype),) = _matrix_layouts(static, *cost)
    if static["kind"] == "points" and len(shape) == 2:
        return [_distances(cost[0], cost[1], static["metric"], dtype)]
    out = new_matrix(shape, dtype, "a cost matrix", "take first derivatives in reverse mode only")
    for matrix, *own in each_problem(shape[:-2], out, *cost):
        if static["kind"] == "points":
            matrix[:] = _distances(own[0], own[1], static["metric"], dtype)
        else:
            _native.write_matrix(on_host(static, own), None, matrix)
    return [out]


def cost_matrix(library: Library, static: Static, cost: Tensors) -> Tensor:
    """In the library's widest dtype."""
    wide = library.widest()
    cost = [x if x is None or "int" in dtype_name(x) else library.convert(x, wide) for x in cost]
    if static["kind"] == "dense":
        return cost[0]
    return library.apply("matrix", {**static, "dtype": wide}, *cost)[0]


def _matrix_pullback(
    library: Library,
    static: Static,
    cost: Tensors,
    outputs: Tensors,
    cotangents: Tensors,
    wanted: Sequence[bool],
) -> Tensors:
    if static["kind"] != "points":
        return None, None, None
    if static["metric"] in ("sqeuclidean", "cosine"):
        pulls = pull_cost(library.xp, static, cotangents[0], cost, None, wanted)
    else:
        static = {**static, "wanted": list(wanted[:2])}
        pulls = library.apply("pull", static, cotangents[0], cost[0], cost[1])
    return [summed_to(pulls[k], cost[k]) if wanted[k] else None for k in range(3)]


# "pull": W and two clouds -> `pull_cost`, for the metrics in which that is no product of matrices
# or loses the digits of close points. An output that is not wanted is empty.


def _pull_layouts(static: Static, W: Tensor, *clouds: Tensor) -> list[Layout]:
    pairs = zip(clouds, static["wanted"], strict=True)
    return [((*x.shape[:-1], x.shape[-1] if wanted else 0), dtype_name(x)) for x, wanted in pairs]


def _or_empty(pulls: Tensors, clouds: Tensors) -> Tensors:
    pairs = zip(pulls, clouds, strict=True)
    return [x[..., :0] if pull is None else summed_to(pull, x) for pull, x in pairs]


def _pull(static: Static, W: Array, *clouds: Array) -> Tensors:
    batch = batch_shape(W.ndim - 2, W, *clouds)
    ones = NativeDensity.of_matrix(on_host(static, clouds), batch, 0.0, (1, 1), "float64")
    return _or_empty(ones.weigh((0, 0), 1, W, 0, static["wanted"]).cost, clouds)


def _pull_formula(library: Library, static: Static, W: Tensor, *clouds: Tensor) -> Tensors:
    (C,) = library.apply("matrix", static, *clouds, None)
    return _or_empty(pull_cost(library.xp, static, W, clouds, C, static["wanted"]), clouds)


OPERATORS["matrix"] = Operator(3, 1, matrices, _matrix_layouts, _matrix_pullback)
OPERATORS["pull"] = Operator(
    3, 2, _pull, _pull_layouts, by_formula(_pull_formula), broadcasts=False
)
