"""Turns array-likes into the arrays that the C core reads, or says what is wrong with them."""

import numbers
import operator
from functools import lru_cache
from typing import Any

import numpy as np

from ._errors import NotRealError, ShapeError
from ._types import Array

_FLOAT64, _FLOAT32 = np.dtype(np.float64), np.dtype(np.float32)

DOUBLE_PRECISION = 2.0**-52
_PRECISIONS = {"float32": 2.0**-23, "float16": 2.0**-10, "bfloat16": 2.0**-7}
# How far the totals of weights of each precision may differ, relatively. Those in float64 have
# often been float32 before, and those in float32 were summed in it.
MASS_TOLERANCES = {DOUBLE_PRECISION: 2e-6, 2.0**-23: 2e-5, 2.0**-10: 4e-3, 2.0**-7: 2.0**-6}


def is_ready(values: Any) -> bool:
    """Whether the C core can read ``values`` as they are: a plain, C-ordered float64 array."""
    if type(values) is not np.ndarray or values.dtype is not _FLOAT64:
        return False
    flags = values.flags
    return flags.c_contiguous and flags.aligned


def real_array(name: str, values: Any) -> Array:
    """An aligned float64 or float32 array, which is ``values`` itself where possible."""
    if type(values) is np.ndarray:
        array = values
    elif isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise NotRealError(f"{name} has masked entries: fill them first")
    else:
        try:
            array = np.asarray(values)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == _FLOAT64 or array.dtype == _FLOAT32:
        return array if array.flags.aligned else array.copy()
    if array.ndim == 0 and array.dtype.kind in "OSU" and not isinstance(values, numbers.Number):
        what = "None" if values is None else f"a {type(values).__name__}"
        raise TypeError(f"{name} must hold real numbers, not {what}")
    if array.dtype.kind not in "biufO":
        nearly = array.dtype.kind == "c" and np.allclose(array, array.real)  # as from sqrtm
        fault = NotRealError if nearly else TypeError
        raise fault(f"{name} must hold real numbers, not {array.dtype}")
    try:
        return array.astype(np.float32 if array.dtype.char in "ef" else np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold real numbers: {error}") from None


def float64_array(name: str, values: Any) -> Array:
    """A C-ordered float64 array."""
    array: Array = values
    return array if is_ready(array) else np.asarray(real_array(name, array), _FLOAT64, order="C")


def finite_array(name: str, values: Any) -> Array:
    """A C-ordered float64 array without NaN or infinity."""
    array = float64_array(name, values)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity at {first_index(~np.isfinite(array))}")
    return array


def vector(name: str, values: Any, length: int, lines: str) -> Array:
    """A contiguous float64 vector with one entry for each of the cost's ``lines``."""
    array = float64_array(name, values)
    if array.shape != (length,):
        raise ShapeError(
            f"{name} must have shape ({length},) to match the cost's {lines}, not {array.shape}"
        )
    return array


def first_index(mask: Array) -> list[int]:
    """Where ``mask`` is first true."""
    return [int(k) for k in np.unravel_index(mask.argmax(), mask.shape)]


@lru_cache(maxsize=64)
def dtype_precision(dtype: Any) -> float:
    """The machine epsilon of a dtype of any library, or of its name."""
    name = str(getattr(dtype, "name", dtype))  # as in "float32", "torch.float32" or "Float32"
    return _PRECISIONS.get(name.lower().rpartition(".")[2], DOUBLE_PRECISION)


def precision_of(a: Any, b: Any) -> float:
    """The machine epsilon of the coarser of two arrays, of any library."""
    first, second = getattr(a, "dtype", _FLOAT64), getattr(b, "dtype", _FLOAT64)
    if first is _FLOAT64 and second is _FLOAT64:
        return DOUBLE_PRECISION
    return max(dtype_precision(first), dtype_precision(second))


def mass_tolerance(a: Any, b: Any) -> float:
    """How far the totals of two arrays of weights may differ, relatively."""
    return MASS_TOLERANCES[precision_of(a, b)]


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """A real number that is not negative."""
    if type(value) is not float:
        if not isinstance(value, numbers.Real) and getattr(value, "shape", None) != ():
            raise TypeError(f"{name} must be a number, not {value!r}")
        value = float(value)
    if not (value > 0 if positive else value >= 0):
        raise ValueError(
            f"{name} must be {'positive' if positive else 'zero or more'}, not {value}"
        )
    return float(value)


def thread_count(threads: Any) -> int:
    """``threads`` as the C core takes it: zero for the default."""
    if threads is None:
        return 0
    try:
        count = operator.index(threads)
    except TypeError:
        raise TypeError(f"threads must be an integer or None, not {threads!r}") from None
    if count < 1:
        raise ValueError(f"threads must be at least 1, not {count}")
    return min(count, 4096)
