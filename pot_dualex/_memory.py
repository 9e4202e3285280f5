"""Refuses at once an array that could only end with the process being killed."""

import math

import numpy as np
from numpy.typing import DTypeLike

from ._native import memory_limit as _memory_limit
from ._types import Array

_ALWAYS_FITS = 1 << 26  # reading the limit takes longer than filling a small array


def _too_large(shape: tuple[int, ...], size: int, what: str, instead: str) -> MemoryError:
    return MemoryError(
        f"{what} of {' x '.join(map(str, shape))} entries needs {size / 1e9:.1f} GB, "
        f"which does not fit in memory: {instead}"
    )


def check_fits(shape: tuple[int, ...], dtype: DTypeLike, what: str, instead: str) -> int:
    """A matrix's size in bytes, or a MemoryError that names it and what to do ``instead``."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > _ALWAYS_FITS and size > _memory_limit():
        raise _too_large(shape, size, what, instead)
    return size


def new_matrix(
    shape: tuple[int, ...], dtype: DTypeLike, what: str, instead: str, zeroed: bool = True
) -> Array:
    """A matrix of zeros, or one to be overwritten, or the error of `check_fits`."""
    size = check_fits(shape, dtype, what, instead)
    try:
        return np.zeros(shape, dtype) if zeroed else np.empty(shape, dtype)
    except MemoryError:
        raise _too_large(shape, size, what, instead) from None
