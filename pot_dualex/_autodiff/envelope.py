"""Ties an optimal value to the torch or JAX arrays that it came from.

By the envelope theorem the value's gradient is the plan for the cost, and the potentials for the
weights. Each is attached by adding a term that is zero and has that gradient.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._plan import dense_plan, is_listed, sparse_plan
from .._types import Array, CostData, PlanParts
from .backends import detached, from_numpy, library, needs_gradient

_BLOCK_NUMBERS = 1 << 20


def _functions(array: Any) -> Any:
    return sys.modules["torch" if library(array) == "torch" else "jax.numpy"]


def tie(value: Any, source: Any, gradient: Array) -> Any:
    """``value``, depending on ``source`` with this gradient. Leading axes are a batch."""
    if not needs_gradient(source):
        return value
    slope = from_numpy(gradient, source)
    source = _functions(source).where(slope != 0, source, 0)  # an unused pair may cost inf
    term = ((source - detached(source)) * slope).reshape(*value.shape, -1).sum(-1)
    return value + (term.to(value.dtype) if library(term) == "torch" else term.astype(value.dtype))


def tie_to_weights(value: Any, a: Any, b: Any, u: Array, v: Array) -> Any:
    """Only changes that keep the total are meaningful, so the gradients are made to sum to zero."""
    for weights, potential in ((a, u), (b, v)):
        if needs_gradient(weights) and len(weights):
            value = tie(value, weights, potential - potential.mean(axis=-1, keepdims=True))
    return value


def tie_to_matrix(value: Any, M: Any, parts: PlanParts, cost: CostData) -> Any:
    """The gradient for a cost matrix is the plan."""
    if not needs_gradient(M):
        return value
    if not is_listed(parts) or parts.entries is None:
        return tie(value, M, dense_plan(parts, cost))
    rows, columns, mass = parts.entries
    # JAX compiles each operation anew for each length, so keep the length the same.
    length = max(sum(cost.shape), len(mass))
    rows, columns = (np.resize(lines, length).astype(np.int64) for lines in (rows, columns))
    return tie(value, M[rows, columns], np.concatenate([mass, np.zeros(length - len(mass))]))


def _distance_slope(x: Array, y: Array, metric: str) -> Array:
    """The gradient in each row of ``x`` of its distance to the same row of ``y``."""
    if metric == "cosine":
        length = np.linalg.norm(x, axis=1, keepdims=True)
        x, y = x / length, y / np.linalg.norm(y, axis=1, keepdims=True)
        return np.asarray((x * (x * y).sum(axis=1, keepdims=True) - y) / length)
    step: Array = x - y
    if metric == "sqeuclidean":
        return 2 * step
    if metric == "cityblock":
        return np.asarray(np.sign(step))
    length = np.linalg.norm(step, axis=1, keepdims=True)
    return np.asarray(step / np.where(length > 0, length, 1))


def _plan_blocks(parts: PlanParts, points: CostData) -> Iterator[tuple[Array, Array, Array]]:
    """The rows, columns and masses of a plan, a bounded number at a time."""
    if parts.gibbs is None or sum(part is not None for part in parts) > 1:
        plan = sparse_plan(parts, points)
        yield plan.row, plan.col, plan.data
        return
    (x, y), gibbs = points.arrays, parts.gibbs
    height = max(1, _BLOCK_NUMBERS // y.size)
    for top in range(0, len(x), height):
        band = slice(top, top + height)
        part = PlanParts(gibbs=gibbs._replace(u=gibbs.u[band], s=gibbs.s[band]))
        block = dense_plan(part, points._replace(shape=(len(x[band]), len(y)), arrays=(x[band], y)))
        rows, columns = block.nonzero()
        yield rows + top, columns, block[rows, columns]


def tie_to_points(value: Any, X: Any, Y: Any, parts: PlanParts, points: CostData) -> Any:
    """The gradient for two clouds, from the pairs that the plan uses, with no cost matrix."""
    gradients = {
        side: np.zeros_like(points.arrays[side])
        for side, cloud in enumerate((X, Y))
        if needs_gradient(cloud)
    }
    if not gradients:
        return value
    for *lines, mass in _plan_blocks(parts, points):
        ends = points.arrays[0][lines[0]], points.arrays[1][lines[1]]
        for side, gradient in gradients.items():
            slope = _distance_slope(ends[side], ends[1 - side], points.metric)
            for axis, column in enumerate(slope.T):
                gradient[:, axis] += np.bincount(lines[side], mass * column, len(gradient))
    for side, gradient in gradients.items():
        value = tie(value, (X, Y)[side], gradient.reshape((X, Y)[side].shape))
    return value
