"""Checks what an entropic problem asks of its marginals, and of its reference measure."""

import math
from typing import Any

import numpy as np

from . import _native
from ._arrays import finite_array, number
from ._errors import ShapeError
from ._memory import new_matrix
from ._native import Outcome
from ._plan import dense_plan
from ._types import Array, CostData, Settings


def marginal_fields(
    unbalanced: Any = None, partial: Any = None, counting: bool = False, name: str = "unbalanced"
) -> Settings:
    """The settings for a KL penalty or a pair of them, called ``name``, or for a mass to move."""
    fields: Settings = {"reference": "counting"} if counting else {}
    if partial is not None:
        if unbalanced is not None:
            raise ValueError("give unbalanced or partial, not both")
        mass = number("partial", partial, positive=True)
        return {**fields, "marginals": "partial", "moved_mass": mass}
    if unbalanced is None and not counting:
        return fields
    pair: Any = math.inf if unbalanced is None else unbalanced
    if not isinstance(pair, (tuple, list)) and np.size(pair) == 1:
        pair = [pair if np.ndim(pair) == 0 else pair.item()]
    if len(pair) not in (1, 2):
        raise ValueError(f"{name} must be a number or a pair of them, not {len(pair)} values")
    rows, columns = number(name, pair[0]), number(name, pair[-1])
    return {**fields, "marginals": "unbalanced", "penalty_a": rows, "penalty_b": columns}


def checked_reference(c: Any, shape: tuple[int, int], name: str = "reference") -> Array:
    """A reference measure, as a float64 matrix."""
    matrix = finite_array(name, c)
    if matrix.shape != shape:
        raise ShapeError(f"{name} must have the cost's shape, {shape}, not {matrix.shape}")
    if matrix.min() < 0:
        raise ValueError(f"{name} must not be negative")
    return matrix


def fold_reference(cost: CostData, c: Array, reg: float) -> CostData:
    """``cost - reg log c``: with the counting measure it has the plan that the cost has with c."""
    folded = new_matrix(cost.shape, np.float64, "a cost with a reference", "leave that out")
    _native.write_matrix(cost, None, folded, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        for row, reference in zip(folded, c, strict=True):
            row -= reg * np.log(reference)
    return CostData("dense", cost.shape, (folded,))


def unfold_reference(outcome: Outcome, folded: CostData, c: Array, reg: float) -> Outcome:
    """The outcome on a folded cost, with the figures of the cost itself and the reference c."""
    plan, constant = dense_plan(outcome.parts, folded), reg * float(c.sum())
    pairs = zip(plan, c, strict=True)
    tilt = math.fsum(row @ np.log(np.where(own > 0, own, 1)) for row, own in pairs)
    for name in ("objective", "value", "lower_bound"):
        outcome.history[name] += constant
    return outcome._replace(
        value=outcome.value + constant,
        value_linear=outcome.value_linear + reg * tilt,
        lower_bound=outcome.lower_bound + constant,
    )
