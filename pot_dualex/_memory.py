"""Refuses at once an array that could only end with the process being killed."""

import math
import os
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ._types import Array

_ALWAYS_FITS = 1 << 28


def _memory_limit() -> float:
    """Bytes of physical memory, or the container's limit if that is less."""
    limit = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limit = min(limit, int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return limit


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


def new_matrix(shape: tuple[int, ...], dtype: DTypeLike, what: str, instead: str) -> Array:
    """A matrix of zeros, or the error of `check_fits`."""
    size = check_fits(shape, dtype, what, instead)
    try:
        return np.zeros(shape, dtype)
    except MemoryError:
        raise _too_large(shape, size, what, instead) from None
