"""Checks a stack of histograms, and names the row at fault."""

from typing import Any

import numpy as np

from .._arrays import first_index, float64_array, real_array
from .._costs import is_sparse
from .._errors import MassError, ShapeError, WeightError
from .._types import Array, CostData

_STRIPE_ENTRIES = 1 << 20


def as_histograms(name: str, values: Any, cost: CostData, axis: int) -> Any:
    """An array or a CSR matrix with one histogram in each row."""
    rows = values.tocsr() if is_sparse(values) else real_array(name, values)
    length = cost.shape[axis]
    if rows.shape[1:] == (length,):
        return rows
    if cost.kind != "grid":
        expected = f"to match the cost's {('rows', 'columns')[axis]}"
    elif rows.shape[1:] == (image := tuple(cost.arrays[0].tolist())):
        return rows.reshape(len(rows), length)
    else:
        expected = f"or (count, {', '.join(map(str, image))}) to match the grid"
    raise ShapeError(f"{name} must have shape (count, {length}) {expected}, not {rows.shape}")


def dense_rows(name: str, rows: Any) -> Array:
    """Some rows of the histograms as a float64 array."""
    return float64_array(name, rows.toarray() if is_sparse(rows) else rows)


def _totals(name: str, rows: Any) -> Array:
    totals = np.empty(rows.shape[0])
    height = max(1, _STRIPE_ENTRIES // rows.shape[1])
    for top in range(0, len(totals), height):
        stripe = dense_rows(name, rows[top : top + height])
        if not (valid := (stripe >= 0) & (stripe < np.inf)).all():
            i, j = first_index(~valid)
            raise WeightError(
                f"row {top + i} of {name} has {stripe[i, j]} in bin {j}: "
                "weights must be finite and not negative"
            )
        with np.errstate(over="ignore"):
            totals[top : top + height] = stripe.sum(axis=1)
    if not (valid := (totals > 0) & (totals < np.inf)).all():
        i = int(valid.argmin())
        fault = "a total that overflows" if totals[i] else "no mass: every weight is zero"
        raise WeightError(f"row {i} of {name} has {fault}")
    return totals


def check_totals(sources: Any, targets: Any, tolerance: float) -> None:
    """Check every weight, and that all totals agree. Blames the farthest from their median."""
    totals = _totals("A", sources)
    count = len(totals)
    if targets is not None:
        totals = np.concatenate([totals, _totals("B", targets)])
    if not totals.size or totals.max() - totals.min() <= tolerance * totals.max():
        return
    usual = np.sort(totals)[(len(totals) - 1) // 2]
    odd = int(np.abs(totals - usual).argmax())
    row = f"row {odd} of A" if odd < count else f"row {odd - count} of B"
    raise MassError(
        f"{row} sums to {totals[odd]:.9g}, but the median row to {usual:.9g}: "
        "all rows must have the same sum"
    )
