"""Stand-ins for POT's compiled solvers.

They serve code that calls these directly, and a release of POT whose ``emd`` the patch must leave.
"""

from typing import Any

import numpy as np

from ..._native import Outcome
from ..._plan import dense_plan, sparse_plan
from ..._types import Array, CostData, Settings
from .._arguments import matrix_data, points_data, read_problem
from .._exact import add_pivot_cap, result_code, solve_exact
from .._routing import HandOver, is_handing_over, stands_in


def _solve(a: Array, b: Array, cost: CostData, max_iter: int, *start: Array | None) -> Outcome:
    if is_handing_over():
        raise HandOver("a call that is already POT's")
    settings: Settings = {"lazy": True}
    add_pivot_cap(settings, max_iter)
    return solve_exact(read_problem(a, b, cost), settings, start)


def _after_plan(outcome: Outcome) -> tuple[Any, ...]:
    return outcome.value, *outcome.potentials, result_code(outcome.status)


def _listed(outcome: Outcome, cost: CostData) -> tuple[Any, ...]:
    plan = sparse_plan(outcome.parts, cost)
    return plan.row.astype(np.uint64), plan.col.astype(np.uint64), plan.data, *_after_plan(outcome)


@stands_in("lp.emd_wrap.emd_c")
def emd_c(
    a: Array,
    b: Array,
    M: Array,
    max_iter: int,
    numThreads: int,
    alpha_init: Array | None = None,
    beta_init: Array | None = None,
) -> tuple[Any, ...]:
    """The plan, its cost, both duals and the result code."""
    cost = matrix_data(M)
    outcome = _solve(a, b, cost, max_iter, alpha_init, beta_init)
    return dense_plan(outcome.parts, cost), *_after_plan(outcome)


@stands_in("lp.emd_wrap.emd_c_sparse")
def emd_c_sparse(
    a: Array,
    b: Array,
    edge_sources: Array,
    edge_targets: Array,
    edge_costs: Array,
    max_iter: int,
    alpha_init: Array | None = None,
    beta_init: Array | None = None,
) -> tuple[Any, ...]:
    """The plan's rows, columns and flows, then as `emd_c`."""
    from scipy.sparse import coo_array

    pairs = edge_sources.astype(np.int64), edge_targets.astype(np.int64)
    cost = matrix_data(coo_array((edge_costs, pairs), shape=(len(a), len(b))))
    return _listed(_solve(a, b, cost, max_iter, alpha_init, beta_init), cost)


@stands_in("lp.emd_wrap.emd_c_lazy")
def emd_c_lazy(
    a: Array,
    b: Array,
    coords_a: Array,
    coords_b: Array,
    metric: str = "sqeuclidean",
    max_iter: int = 100000,
    alpha_init: Array | None = None,
    beta_init: Array | None = None,
) -> tuple[Any, ...]:
    """As `emd_c_sparse`, between two clouds."""
    cost = points_data(coords_a, coords_b, metric)
    return _listed(_solve(a, b, cost, max_iter, alpha_init, beta_init), cost)
