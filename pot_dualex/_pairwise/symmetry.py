"""What a square cost tells of the distances before any is computed."""

import numpy as np

from .._costs import stored_pairs
from .._types import CostData

_STRIPE = 256


def is_symmetric(cost: CostData) -> bool:
    """Whether the cost equals its transpose exactly, and so the distances do."""
    if cost.kind == "grid":
        return True
    if cost.kind == "points":
        return np.array_equal(cost.arrays[0], cost.arrays[1])
    if cost.kind == "sparse":
        rows, columns = stored_pairs(cost)
        by_column, values = np.argsort(columns, kind="stable"), cost.arrays[2]
        flipped = columns[by_column], rows[by_column], values[by_column]
        return all(map(np.array_equal, (rows, columns, values), flipped))
    (matrix,) = cost.arrays
    stripes = (slice(top, top + _STRIPE) for top in range(0, len(matrix), _STRIPE))
    return all(np.array_equal(matrix[stripe], matrix[:, stripe].T) for stripe in stripes)


def stays_for_free(cost: CostData) -> bool:
    """Whether, under a symmetric cost, every histogram is at distance zero from itself."""
    if cost.kind == "dense":
        return not cost.arrays[0].diagonal().any() and bool(cost.arrays[0].min() >= 0)
    if cost.kind == "sparse":
        (rows, columns), values = stored_pairs(cost), cost.arrays[2]
        free = np.count_nonzero(values[rows == columns] == 0)
        return bool(free == cost.shape[0] and values.min() >= 0)
    return True
