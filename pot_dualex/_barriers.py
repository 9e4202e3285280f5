"""Costs with barriers: entries that are infinite, or so large that sums of them overflow."""

import math

import numpy as np

from . import _native
from ._costs import with_values
from ._native import Outcome
from ._types import CostData, Problem, Settings

# ``nan_to_num`` turns inf into the largest double, which leaves the potentials no room.
_AS_GOOD_AS_INFINITE = np.finfo(np.float64).max / 8
_SHRINK = 2.0**-64  # a power of two changes no digit


def solve_huge(problem: Problem, settings: Settings) -> list[Outcome] | None:
    """Solve a problem that the C core refused for the size of its costs, if there is a way.

    An exact problem is scaled down. That would not leave an entropic one a usable ``reg``, but
    its kernel is zero at a huge entry anyway, so those are forbidden.
    """
    cost = problem.cost
    if cost.kind not in ("dense", "sparse"):
        return None
    if "reg" not in settings:
        return [_solve_shrunk(problem, settings)]
    values = cost.arrays[-1]
    huge = (values > _AS_GOOD_AS_INFINITE) & np.isfinite(values)
    if not huge.any():
        return None
    barred = with_values(cost, np.where(huge, np.inf, values))
    outcomes = _native.solve(problem._replace(cost=barred), settings)
    return None if any(outcome.status == "infeasible" for outcome in outcomes) else outcomes


def _solve_shrunk(problem: Problem, settings: Settings) -> Outcome:
    shrunk = with_values(problem.cost, problem.cost.arrays[-1] * _SHRINK)
    settings = {k: x for k, x in settings.items() if k not in ("method", "progress", "u", "v")}
    settings["eps"] = settings.get("eps", 0.0) * _SHRINK
    (small,) = _native.solve(problem._replace(cost=shrunk), settings)
    value = small.value / _SHRINK
    if small.status != "infeasible" and math.isinf(value):
        raise OverflowError("the total cost overflows float64")
    for name in ("objective", "value", "lower_bound"):
        small.history[name] /= _SHRINK
    u, v = small.potentials
    middle = (u.max() + u.min() - v.max() - v.min()) / 4
    return small._replace(
        value=value,
        value_linear=value,
        lower_bound=small.lower_bound / _SHRINK,
        potentials=((u - middle) / _SHRINK, (v + middle) / _SHRINK),
    )


def priced(cost: CostData, margin: float) -> CostData | None:
    """A dense cost whose barriers can be crossed, or None if it has none.

    Crossing one costs ``margin`` more than the dearest pair plus the range of the others.
    """
    if cost.kind != "dense":
        return None
    matrix = cost.arrays[0].astype(np.float64)
    barriers = matrix > _AS_GOOD_AS_INFINITE
    if not barriers.any():
        return None
    others = matrix[~barriers]
    matrix[barriers] = others.max() + np.ptp(others) + margin if others.size else 0.0
    return with_values(cost, matrix)
