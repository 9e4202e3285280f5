"""POT's habits with results: their dtype and library, errors and warnings."""

import os
import sys
import warnings
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._autodiff.backends import first_foreign, from_numpy, library, obstacle
from .._memory import check_fits
from .._plan import dense_plan, sparse_plan
from .._types import Array, CostData, PlanParts
from ._routing import HandOver, note_warning

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class MismatchError(AssertionError, ValueError):
    """Lengths or totals disagree. POT asserts that they do not, so its callers catch that type."""


def warn(message: str, category: type[Warning] = UserWarning, **figures: Any) -> None:
    """Warn at the first frame outside this package.

    Python shows a warning once for each text, so ``message`` must hold nothing that varies between
    calls. What does goes into ``figures``, which become attributes of the warning.
    """
    note_warning()
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warning = category(message)
    notes = [f"{name} = {figure}" for name, figure in figures.items()]  # shown in a traceback
    vars(warning).update(figures, __notes__=notes)
    warnings.warn(warning, stacklevel=level)


def is_absent(weights: Any) -> bool:
    """Whether ``weights`` stands for uniform ones."""
    if isinstance(weights, (list, tuple)):
        return not weights
    return weights is None or getattr(weights, "shape", None) == (0,)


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

    def check_plan_fits(self, shape: tuple[int, ...], instead: str) -> None:
        """Refuse, before the solve, a dense plan that could not be returned."""
        check_fits(shape, self.dtype, "a dense plan", instead)

    def dense_plan(self, parts: PlanParts, cost: CostData, threads: int = 0) -> Any:
        return self.array(dense_plan(parts, cost, self.plan_dtype, threads))

    def sparse_plan(self, parts: PlanParts, cost: CostData) -> Any:
        """The plan in the sparse type of POT's backend; for JAX, which has none there, dense."""
        name = library(self.like)
        if name == "jax":
            return self.dense_plan(parts, cost)
        plan = sparse_plan(parts, cost)
        if name is None:
            return plan.astype(self.plan_dtype, copy=False)
        torch = sys.modules["torch"]
        pairs, mass = torch.from_numpy(np.array([plan.row, plan.col], np.int64)), plan.data
        return torch.sparse_coo_tensor(pairs, self.array(mass), plan.shape, check_invariants=True)

    def plan(self, parts: PlanParts, cost: CostData) -> Any:
        """The plan: dense if the cost is, else sparse."""
        return (self.dense_plan if cost.kind == "dense" else self.sparse_plan)(parts, cost)


FLOAT64 = Style(np.dtype(np.float64))


@lru_cache(maxsize=64)
def _floating_style(dtype: Any) -> Style | None:
    """For a floating dtype of NumPy, torch or JAX."""
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return Style(np.dtype(dtype.char))
    name = str(dtype).removeprefix("torch.").replace("bfloat16", "float32")
    return Style(np.dtype(name)) if name in ("float16", "float32", "float64") else None


def style_of(*arrays: Any) -> Style:
    """The style of the first non-empty array, in float64 if that holds integers.

    An array of torch or JAX goes before any other. Hands the call over if one cannot be read.
    """
    if first_foreign(*arrays) is None:
        for array in arrays:
            if hasattr(array, "dtype") and array.shape != (0,):
                return _floating_style(array.dtype) or FLOAT64
        return FLOAT64
    foreign = [array for array in arrays if library(array)]
    if reason := obstacle(*foreign):
        raise HandOver(reason)
    if len({*map(type, foreign)}) > 1 and len({*map(library, foreign)}) > 1:
        raise ValueError("the arrays mix torch and JAX: convert them to one of the two")
    foreign = [array for array in foreign if array.shape != (0,)] or foreign
    for array in foreign:
        if style := _floating_style(array.dtype):
            return Style(style.dtype, array)
    return Style(FLOAT64.dtype, foreign[0])


def widest_style(*arrays: Any) -> Style:
    """The style that arithmetic on the arrays would give. May hand the call over."""
    style = style_of(*arrays)
    if style.dtype.itemsize >= 8:
        return style
    for array in arrays:
        if hasattr(array, "dtype") and array.shape != (0,):
            own = _floating_style(array.dtype)
            if (dtype := (own or FLOAT64).dtype).itemsize > style.dtype.itemsize:
                style = Style(dtype, array if own and library(array) else style.like)
    return style
