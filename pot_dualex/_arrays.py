"""Turns array-likes into the arrays that the C core reads, or says what is wrong with them."""

import numbers
import operator
from typing import Any

import numpy as np

from ._errors import ShapeError
from ._types import Array

_MOST_QUICK_ENTRIES = 1 << 16
_FLOAT64, _FLOAT32 = np.dtype(np.float64), np.dtype(np.float32)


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
        raise ValueError(f"{name} has masked entries: fill them first")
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
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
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


def mass_tolerance(*weights: Any) -> float:
    """How far totals may differ, relatively, given the precision that the weights came in."""
    tolerance = 2e-6  # float64 weights have often been float32 before
    for side in weights:
        code = getattr(getattr(side, "dtype", None), "char", "")
        if code == "f" or code == "e":
            tolerance = max(tolerance, 2e-5 if code == "f" else 4e-3)
    return tolerance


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


def is_small_and_ready(a: Any, b: Any, shape: tuple[int, ...]) -> bool:
    """Whether to skip `_engine`, whose checks and copies take as long as a small solve."""
    if not (is_ready(a) and is_ready(b) and a.ndim == b.ndim == 1):
        return False
    return shape == (len(a), len(b)) and 0 < len(a) * len(b) <= _MOST_QUICK_ENTRIES
