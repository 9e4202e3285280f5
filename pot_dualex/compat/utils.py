"""``ot.utils.dist``."""

from typing import Any

import numpy as np

from .._arrays import real_array
from .._autodiff import recorded
from .._autodiff.backends import first_foreign, from_numpy, obstacle, to_numpy
from .._autodiff.backends import library as library_of
from .._autodiff.operators import Library
from .._costs import is_sparse
from .._distances import distances
from .._errors import CostError, RangeError
from .._types import METRICS, Array, CostData
from ._routing import HandOver, stands_in

_NOT_BY_SCIPY = (*METRICS, "minkowski", "correlation")  # POT computes these in the points' dtype
_OWN_ARITHMETIC = (np.ma.MaskedArray, np.matrix)  # which POT's result has too


def _check_shapes(x: Any, y: Any) -> None:
    for name, cloud in (("x1", x), ("x2", y)):
        if cloud.ndim != 2:
            shape = tuple(cloud.shape)
            raise ValueError(f"{name} must be a matrix with a point in each row, not {shape}")
    if x.shape[1] != y.shape[1]:
        raise ValueError(
            f"x1 and x2 must have the same dimension, not {x.shape[1]} and {y.shape[1]}"
        )


def _recorded_matrix(library: Library, x1: Any, x2: Any, metric: str) -> Any:
    """As `_matrix`, but in a compiled function an undefined distance is an error."""
    x, y = recorded.as_tensor(library, "x1", x1), recorded.as_tensor(library, "x2", x2)
    _check_shapes(x, y)
    if 0 in (*x.shape, *y.shape):
        return None
    dtype = recorded.promoted(library, x1, x2)
    points = CostData("points", (x.shape[0], y.shape[0]), (x, y), metric)
    try:
        (matrix,) = recorded.stored(library, points, recorded.computed_in(dtype)).arrays
    except ValueError:
        return None
    return library.convert(matrix, dtype)


def _cloud(name: str, points: Any) -> Array:
    """Any container as an array. A data frame of mixed or nullable columns holds objects."""
    cloud = np.asarray(to_numpy(points))
    return real_array(name, cloud) if cloud.dtype.kind == "O" else cloud


def _for_pot(name: str, points: Any, subtracted: bool) -> Any:
    """The points as an array, and in floats if POT would let integers wrap around."""
    if points is None or library_of(points) or is_sparse(points):
        return points
    cloud = points if isinstance(points, np.ndarray) else _cloud(name, points)
    return cloud.astype(np.float64) if subtracted and cloud.dtype.kind in "biu" else cloud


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
        goes to POT, as does a call with ``w`` or ``backend="scipy"``.
    p, w, backend, nx, use_tensor
        As in POT.

    Returns
    -------
    array
        Of shape ``(n, m)``, in the library and floating dtype of the points. Integers give float64,
        or for ``"sqeuclidean"`` int64 while that is exact.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> ot.dist([[0.0, 0.0], [3.0, 0.0]], [[3.0, 4.0]])
    array([[25.],
           [16.]])
    """
    like = first_foreign(x1, x2)
    reason = None
    if not isinstance(metric, str) or metric not in METRICS:
        reason = "another metric"
    elif w is not None or backend != "auto":
        reason = "w or backend"
    elif isinstance(x1, _OWN_ARITHMETIC) or isinstance(x2, _OWN_ARITHMETIC):
        reason = "a masked array or a numpy.matrix"
    elif like is not None:
        reason = obstacle(x1, x2, differentiable=True)
    if reason is None:
        if like is not None and (library := recorded.recorder(x1, x2)):
            M = _recorded_matrix(library, x1, x1 if x2 is None else x2, metric)
        else:
            x = _cloud("x1", x1)
            y = x if x2 is None or x2 is x1 else _cloud("x2", x2)
            _check_shapes(x, y)
            M = _matrix(x, y, metric)
            M = M if like is None or M is None else from_numpy(M, like)
        if M is not None:
            return M
        reason = "points that are missing, not finite or of no direction"
    subtracted = backend != "scipy" and metric in _NOT_BY_SCIPY
    first = _for_pot("x1", x1, subtracted)
    raise HandOver(reason, x1=first, x2=first if x2 is x1 else _for_pot("x2", x2, subtracted))
