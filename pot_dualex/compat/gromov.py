"""``ot.gromov``. The loops stay POT's: we mend their integer input, and speed up their steps.

POT gives weights and plans the dtype of the structure matrices, which truncates them to zero if
those hold integers. So its solvers get floats.

The iterates mix a few exact plans, of under ``n + m`` entries each. Once the exact solves are
fast, multiplying those as dense matrices in ``C1 @ G @ C2.T`` is most of the time.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numpy as np
import ot
from scipy.sparse import csr_array

from .._autodiff.backends import library
from . import _routing
from ._routing import STAND_INS, original

# The public modules that hold solvers of this family, and what tells those from the rest.
_SOLVER_NAMES = {
    "gromov": "wasserstein|barycenters|optimal_transport|divergence",
    "partial": "gromov",
    "solvers": "gromov",
    "batch": "solve_gromov",
}
_FEWEST_ENTRIES = 128 * 128
_DENSEST = 1 / 40
_TENSOR_PRODUCT = "gromov._utils.tensor_product"
_LINE_SEARCH = "gromov._gw.solve_gromov_linesearch"
_PARTIAL_LINE_SEARCH = "gromov._partial.solve_partial_gromov_linesearch"


def _arrays(argument: Any) -> Iterator[Any]:
    """The argument if it is an array, or those in a list of them."""
    for item in argument if isinstance(argument, (list, tuple)) else (argument,):
        if (isinstance(item, np.ndarray) or library(item)) and len(item.shape):
            yield item


def _is_integer(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return array.dtype.kind in "biu"
    return not ot.backend.get_backend(array).is_floating_point(array)


def _as_floats(argument: Any, like: Any) -> Any:
    """NumPy's integers become float64, and another library's take the dtype of ``like``."""
    if not any(map(_is_integer, _arrays(argument))):
        return argument
    if isinstance(argument, (list, tuple)):
        return [_as_floats(item, like) for item in argument]
    if isinstance(argument, np.ndarray):
        return argument.astype(np.float64)
    backend = ot.backend.get_backend(argument)
    return backend.from_numpy(backend.to_numpy(argument).astype(np.float64), type_as=like)


def _on_floats(solver: Callable[..., Any], module: str) -> Callable[..., Any]:
    @functools.wraps(solver)
    def call(*args: Any, **kwargs: Any) -> Any:
        arrays = [array for argument in (*args, *kwargs.values()) for array in _arrays(argument)]
        if any(map(_is_integer, arrays)):
            like = next((x for x in arrays if library(x) and not _is_integer(x)), None)
            args = tuple(_as_floats(argument, like) for argument in args)
            kwargs = {name: _as_floats(argument, like) for name, argument in kwargs.items()}
        observer = _routing.observer
        with observer.inside_pot(solver.__name__) if observer else contextlib.nullcontext():
            return solver(*args, **kwargs)

    call.__module__ = f"pot_dualex.{module}"  # where pickle finds it
    return call


def _private_name(function: Any) -> str:
    return f"{function.__module__.removeprefix('ot.')}.{function.__name__}"


def _mend_solvers() -> dict[str, Callable[..., Any]]:
    solvers = {}
    for module, pattern in _SOLVER_NAMES.items():
        names = vars(getattr(ot, module)) if hasattr(ot, module) else {}  # older POTs lack some
        for name, function in names.items():
            if isinstance(function, FunctionType) and re.search(pattern, name):
                key = _private_name(function)
                solvers[key] = _on_floats(original(key), module)
    return solvers


_MENDED = _mend_solvers()


def mended(value: Any) -> Any:
    """Any object of POT's, or if it is a solver of this family, the one that takes integers."""
    return _MENDED.get(_private_name(value), value) if isinstance(value, FunctionType) else value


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


STAND_INS.update(_MENDED)
STAND_INS[_TENSOR_PRODUCT] = tensor_product
STAND_INS[_LINE_SEARCH] = solve_gromov_linesearch
STAND_INS[_PARTIAL_LINE_SEARCH] = solve_partial_gromov_linesearch
