"""Stand-ins for the steps of Gromov-Wasserstein between its exact solves.

Its iterates mix a few exact plans, of under ``n + m`` entries each. Once the exact solves are
fast, multiplying those as dense matrices in ``C1 @ G @ C2.T`` is most of its time.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ._routing import STAND_INS, original

_FEWEST_ENTRIES = 128 * 128
_DENSEST = 1 / 40
_TENSOR_PRODUCT = "gromov._utils.tensor_product"
_LINE_SEARCH = "gromov._gw.solve_gromov_linesearch"
_PARTIAL_LINE_SEARCH = "gromov._partial.solve_partial_gromov_linesearch"


def _as_sparse(plan: Any, *factors: Any) -> Any:
    """The plan in compressed rows, or None if that would not pay."""
    if type(plan) is not np.ndarray or plan.size < _FEWEST_ENTRIES:
        return None
    if not all(type(x) is np.ndarray and x.ndim == 2 and x.dtype.kind == "f" for x in factors):
        return None
    used = plan != 0
    if plan.ndim != 2 or np.count_nonzero(used) > _DENSEST * plan.size:
        return None
    pairs = np.divmod(np.flatnonzero(used), plan.shape[1])
    return csr_array((plan[pairs], pairs), shape=plan.shape)


def tensor_product(constC: Any, hC1: Any, hC2: Any, T: Any, nx: Any = None) -> Any:
    """``constC - hC1 @ T @ hC2.T``."""
    plan = _as_sparse(T, hC1, hC2)
    if plan is None:
        return original(_TENSOR_PRODUCT)(constC, hC1, hC2, T, nx)
    return constC - hC1 @ (plan @ hC2.T)


def solve_gromov_linesearch(
    G: Any,
    deltaG: Any,
    cost_G: Any,
    C1: Any,
    C2: Any,
    M: Any,
    reg: Any,
    alpha_min: Any = None,
    alpha_max: Any = None,
    nx: Any = None,
    symmetric: bool = False,
    **kwargs: Any,
) -> Any:
    """The best step along ``deltaG``, a count of evaluations, and the loss there."""
    here, way = _as_sparse(G, C1, C2), _as_sparse(deltaG, C1, C2)
    if here is None or way is None:
        return original(_LINE_SEARCH)(
            G, deltaG, cost_G, C1, C2, M, reg, alpha_min, alpha_max, nx, symmetric, **kwargs
        )
    # <C1 X C2^T, Y> = <C1 X, Y C2>, and each of those two products has a sparse factor.
    left, right = np.ascontiguousarray(C1 @ way), way @ C2
    cross = np.einsum("ij,ij", left, here @ C2)
    cross += cross if symmetric else np.einsum("ij,ij", C1 @ here, right)
    quadratic = -reg * np.einsum("ij,ij", left, right)
    linear = (way * M).sum() - reg * cross
    step = original("optim.solve_1d_linesearch_quad")(quadratic, linear)
    if alpha_min is not None or alpha_max is not None:
        step = np.clip(step, alpha_min, alpha_max)
    return step, 1, cost_G + step * (linear + step * quadratic)


def solve_partial_gromov_linesearch(
    G: Any,
    deltaG: Any,
    cost_G: Any,
    df_G: Any,
    df_Gc: Any,
    M: Any,
    reg: Any,
    alpha_min: Any = None,
    alpha_max: Any = None,
    nx: Any = None,
    **kwargs: Any,
) -> Any:
    """POT's step, or no step if all it gains is the rounding error of the gradient ``df_G``.

    At a loss of zero POT's loop ends only on a step that gains nothing. Its simplex cannot see
    differences this small, but ours would follow them for all 10,000 iterations.
    """
    step = original(_PARTIAL_LINE_SEARCH)(
        G, deltaG, cost_G, df_G, df_Gc, M, reg, alpha_min, alpha_max, nx, **kwargs
    )
    if type(df_G) is not np.ndarray or df_G.dtype.kind != "f" or alpha_min:
        return step
    noise = np.finfo(df_G.dtype).eps * abs(reg) * np.abs(df_G).max() * np.abs(deltaG).sum()
    return (0.0, 1, cost_G, df_G) if abs(step[2] - cost_G) <= noise else step


STAND_INS[_TENSOR_PRODUCT] = tensor_product
STAND_INS[_LINE_SEARCH] = solve_gromov_linesearch
STAND_INS[_PARTIAL_LINE_SEARCH] = solve_partial_gromov_linesearch
