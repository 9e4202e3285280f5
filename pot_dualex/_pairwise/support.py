"""Gives each histogram a small cloud of its own: the places of the bins that hold mass.

A solve drops empty bins by itself, but only after it has prepared the whole cloud or grid.
"""

from typing import Any

import numpy as np

from .._costs import is_sparse
from .._types import Array, CostData, Problem

_FEW_CELL_PAIRS = 100_000  # are quicker to compute one by one than to sweep a whole grid for


def _sizes(histograms: Any) -> Array:
    if is_sparse(histograms):
        return np.asarray(np.diff(histograms.indptr))
    return np.asarray(np.count_nonzero(histograms, axis=1))


def cloud_sizes(sources: Any, targets: Any, cost: CostData) -> tuple[int, int] | None:
    """The points that a cloud needs on each side, or None if such clouds would not pay."""
    if cost.kind not in ("points", "grid") or not (sources.shape[0] and targets.shape[0]):
        return None
    rows, columns = _sizes(sources), _sizes(targets)
    usual = rows.mean() * columns.mean()
    if 2 * usual > cost.shape[0] * cost.shape[1] or (
        cost.kind == "grid" and usual > _FEW_CELL_PAIRS
    ):
        return None
    return min(int(rows.max()), cost.shape[0]), min(int(columns.max()), cost.shape[1])


def dimension(cost: CostData) -> int:
    """Of the points, or of the grid."""
    return int(cost.arrays[0].shape[-1])


def on_support(problems: Problem, sizes: tuple[int, int]) -> Problem:
    """The same problems on a stack of clouds for each side. Empty bins pad the smaller clouds."""
    cost, weights, clouds = problems.cost, [], []
    for side, histograms in enumerate((problems.a, problems.b)):
        bins = np.argsort(histograms == 0, axis=1, kind="stable")[:, : sizes[side]]
        weights.append(np.take_along_axis(histograms, bins, axis=1))
        if cost.kind == "points":
            clouds.append(cost.arrays[side][bins])
        else:
            axes, spacing = cost.arrays
            clouds.append(np.stack(np.unravel_index(bins, axes), axis=-1) * spacing)
    stacked = CostData("points", sizes, tuple(map(np.ascontiguousarray, clouds)), cost.metric)
    return problems._replace(a=weights[0], b=weights[1], cost=stacked)
