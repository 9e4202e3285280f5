"""Builds a plan from its parts, or multiplies by it."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import _native
from ._costs import stored_pairs
from ._memory import new_matrix
from ._types import Array, CostData, Gibbs, PlanParts

_BLOCK_ENTRIES = 1 << 20


def is_listed(parts: PlanParts) -> bool:
    """Whether the plan is nothing but a list of entries."""
    return parts.gibbs is None and parts.product is None and parts.dense is None


def dense_plan(
    parts: PlanParts, cost: CostData, dtype: DTypeLike = np.float64, threads: int = 0
) -> Array:
    """The plan as a C-ordered float64 or float32 array."""
    if parts.entries is not None and is_listed(parts):
        rows, columns, mass = parts.entries
        plan = new_matrix(cost.shape, dtype, "a dense plan", "use sparse_plan or apply()")
        plan[rows, columns] = mass
        return plan
    instead = "use apply() or the potentials"
    plan = new_matrix(cost.shape, dtype, "a dense plan", instead, zeroed=parts.gibbs is None)
    if parts.gibbs is not None:
        _native.write_matrix(cost, parts.gibbs, plan, threads)
    if parts.dense is not None:
        plan += parts.dense
    if parts.product is not None:
        p, q = parts.product
        height = max(1, _BLOCK_ENTRIES // len(q))
        for top in range(0, len(p), height):
            plan[top : top + height] += np.outer(p[top : top + height], q)
    if parts.entries is not None:
        rows, columns, mass = parts.entries
        plan[rows, columns] += mass
    return plan


def _stored_gibbs(gibbs: Gibbs, cost: CostData) -> tuple[Array, Array, Array]:
    i, j = stored_pairs(cost)
    slack = (gibbs.v[j] - cost.arrays[2]) + gibbs.u[i]
    with np.errstate(all="ignore"):  # a barrier gives -inf or NaN, and carries nothing
        mass = np.exp(slack * gibbs.alpha + (gibbs.s[i] + gibbs.t[j]))
    carried = mass > 0
    return i[carried], j[carried], mass[carried]


def sparse_plan(parts: PlanParts, cost: CostData) -> Any:
    """The plan as a ``scipy.sparse.coo_array``."""
    from scipy.sparse import coo_array

    if parts.dense is not None or (cost.kind != "sparse" and not is_listed(parts)):
        return coo_array(dense_plan(parts, cost))
    pieces = [] if parts.entries is None else [parts.entries]
    if parts.gibbs is not None:
        pieces.append(_stored_gibbs(parts.gibbs, cost))
    if parts.product is not None:
        p, q = parts.product
        i, j = (lines.ravel() for lines in np.meshgrid(p.nonzero()[0], q.nonzero()[0]))
        pieces.append((i, j, p[i] * q[j]))
    rows, columns, mass = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
    plan = coo_array((mass, (rows, columns)), shape=cost.shape)
    plan.sum_duplicates()
    return plan


def multiply(parts: PlanParts, cost: CostData, values: Array) -> Array:
    """``plan @ values`` for an ``(m, k)`` float64 array."""
    n = cost.shape[0]
    out = np.zeros((n, values.shape[1]))
    if parts.entries is not None:
        rows, columns, mass = parts.entries
        for k, column in enumerate(values.T):
            out[:, k] = np.bincount(rows, mass * column[columns], n)
    if parts.gibbs is not None and values.size:
        out += _native.apply_gibbs(cost, parts.gibbs, np.ascontiguousarray(values.T)).T
    if parts.product is not None:
        out += np.outer(parts.product[0], parts.product[1] @ values)
    if parts.dense is not None:
        out += parts.dense @ values
    return out
