"""POT's habits with arguments and results: empty weights, dtypes, warnings."""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from .._arrays import float64_array, mass_tolerance
from .._autodiff.backends import first_foreign, from_numpy, is_bfloat16, library, obstacle, to_numpy
from .._costs import Points, cost_data, grid_shape
from .._types import Array, CostData
from ._routing import HandOver

_FLOAT64 = np.dtype(np.float64)
_BFLOAT16_TOLERANCE = 2.0**-6  # eight significant bits, rounded twice on each side


class MismatchError(AssertionError, ValueError):
    """Lengths or totals disagree. POT asserts that they do not, so its callers catch that type."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first frame outside this package."""
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("pot_dualex."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_absent(weights: Any) -> bool:
    """Whether ``weights`` stands for uniform ones."""
    if isinstance(weights, (list, tuple)):
        return not weights
    return weights is None or getattr(weights, "shape", None) == (0,)


def histogram(name: str, weights: Any, shape: int | tuple[int, int]) -> Array:
    """The weights in float64, or if absent uniform ones that sum to 1 along the last axis."""
    if is_absent(weights):
        return np.full(shape, 1 / (shape if isinstance(shape, int) else shape[1]))
    return float64_array(name, to_numpy(weights))


def tolerance_of(a: Any, b: Any) -> float:
    """How far the totals of the caller's weights may differ, relatively."""
    if first_foreign(a, b) is None:
        return mass_tolerance(a, b)
    if is_bfloat16(a) or is_bfloat16(b):
        return _BFLOAT16_TOLERANCE
    return mass_tolerance(to_numpy(a), to_numpy(b))


def flattened(weights: Any, cost: CostData) -> Any:
    """An image on a grid as a vector of the same library; other weights as they came."""
    if cost.kind != "grid" or tuple(np.shape(weights)) != grid_shape(cost):
        return weights
    return weights.reshape(-1) if library(weights) else np.asanyarray(weights).reshape(-1)


def matrix_data(M: Any) -> CostData:
    """``M`` as a cost. SciPy adds the entries of a pair stored twice; POT takes the cheaper."""
    cost = cost_data(to_numpy(M), "M")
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
    return Points(to_numpy(X_a), to_numpy(X_b), metric)._data


class Style(NamedTuple):
    """The kind of array that a caller gets back."""

    dtype: np.dtype[Any]  # of the NumPy arrays to build
    like: Any = None  # a torch or JAX array to imitate

    @property
    def plan_dtype(self) -> type:
        """The nearest dtype that the C core writes."""
        return np.float32 if self.dtype.itemsize <= 4 else np.float64

    def array(self, values: Array) -> Any:
        if self.like is None:
            return values.astype(self.dtype, copy=False)
        return from_numpy(values, self.like)

    def scalar(self, value: float) -> Any:
        return value if self.like is None else from_numpy(value, self.like)


def _float_dtype(array: Any) -> np.dtype[Any] | None:
    dtype = to_numpy(array).dtype
    return np.dtype(dtype.char) if isinstance(dtype, np.dtype) and dtype.kind == "f" else None


def style_of(*arrays: Any) -> Style:
    """The style of the first non-empty array, in float64 if that holds integers.

    Hands the call over if some array cannot be read on the CPU.
    """
    if first_foreign(*arrays) is None:
        for array in arrays:
            if hasattr(array, "dtype") and array.shape != (0,):
                return Style(
                    _FLOAT64 if array.dtype == _FLOAT64 else _float_dtype(array) or _FLOAT64
                )
        return Style(_FLOAT64)
    if reason := obstacle(*arrays, differentiable=True):
        raise HandOver(reason)
    foreign = sorted((array for array in arrays if library(array)), key=is_absent)
    if len({library(array) for array in foreign}) > 1:
        raise ValueError("the arrays mix torch and JAX: convert them to one of the two")
    like = next((array for array in foreign if _float_dtype(array) is not None), foreign[0])
    return Style(_float_dtype(like) or _FLOAT64, like)
