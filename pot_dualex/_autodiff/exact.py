"""The state that an exact solve keeps for its derivatives, and the kernels that read it.

By the envelope theorem the value's gradient is the plan for the cost, and the potentials for the
weights. The plan is a vertex, which a small change of cost does not move. For each problem the
state lists its entries as (row, column, mass), padded with zeros.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._memory import new_matrix
from .._types import Array
from .costs import pull_cost
from .operators import Static, Tensors

_BLOCK_NUMBERS = 1 << 20


def state_length(n: int, m: int) -> int:
    """Enough for a vertex. A plan that is only near the optimum may need more."""
    return 3 * (n + m)


def states(count: int, least: int, problems: Array, entries: Sequence[Array]) -> Array:
    """From the rows, columns and masses of all the plans, and the problem of each, in order."""
    places = np.arange(len(problems)) - np.searchsorted(problems, problems)
    state = np.zeros((count, max(least // 3, places.max(initial=0) + 1), 3))
    state[problems, places] = np.transpose(entries)
    return state.reshape(count, -1)


def _entries(state: Array, scale: Array) -> tuple[Array, Array, Array, Array]:
    """The problem, row, column and scaled mass of every entry."""
    table = state.reshape(-1, state.shape[-1] // 3, 3)
    problems, places = table[..., 2].nonzero()
    rows, columns, mass = table[problems, places].T
    factors = np.broadcast_to(scale, state.shape[:-1]).ravel()[problems]
    return problems, rows.astype(np.intp), columns.astype(np.intp), factors * mass


def _places(array: Array, state: Array, problems: Array) -> Array:
    """Where each of these problems has its matrix or cloud, which some may share."""
    own = np.arange(math.prod(array.shape[:-2])).reshape(array.shape[:-2])
    places: Array = np.broadcast_to(own, state.shape[:-1]).ravel()[problems]
    return places


def add_plans(state: Array, scale: Array, out: Array) -> None:
    """Add each plan, times its ``scale``, to its matrix in the C-ordered ``out``."""
    problems, rows, columns, mass = _entries(state, scale)
    n, m = out.shape[-2:]
    at = (_places(out, state, problems) * n + rows) * m + columns
    np.add.at(out.reshape(-1), at, mass.astype(out.dtype))


def adjoint_on_host(static: Static, cost: Tensors, state: Array, scale: Array) -> Tensors:
    """The cotangents of the cost's first two places, when the value's is ``scale``."""
    wanted, sides = static["wanted"][-2:], (0, 1)
    if static["kind"] == "dense":
        pull = new_matrix(cost[0].shape, cost[0].dtype, "a gradient", "pass Points")
        add_plans(state, scale, pull)
        return pull, None
    problems, *lines, mass = _entries(state, scale)
    dimension = cost[0].shape[-1]
    points = [cost[k].reshape(-1, dimension) for k in sides]
    at = [_places(cost[k], state, problems) * cost[k].shape[-2] + lines[k] for k in sides]
    pulls, height = [np.zeros(x.shape) for x in points], max(1, _BLOCK_NUMBERS // dimension)
    for top in range(0, len(mass), height):
        # Each entry is a problem of its own, between two single points.
        block = slice(top, top + height)
        ends = [points[k][at[k][block], None].astype(np.float64) for k in sides]
        C = np.linalg.norm(ends[0] - ends[1], axis=-1, keepdims=True)
        for k, pull in enumerate(pull_cost(np, static, mass[block, None, None], ends, C, wanted)):
            if wanted[k]:
                np.add.at(pulls[k], at[k][block], pull[:, 0])
    return [pulls[k].reshape(cost[k].shape) for k in sides]
