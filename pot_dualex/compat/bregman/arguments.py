"""The arguments of POT's Sinkhorn functions that no other function has."""

from operator import length_hint
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import float64_array
from ..._autodiff.backends import obstacle, to_numpy
from ..._errors import ShapeError
from ..._types import Array, Problem, Progress
from .._conventions import Style, widest_style
from .._routing import HandOver

Start = tuple[Array, Array] | None  # log scalings


class Options(NamedTuple):
    """What the seven functions have in common after ``(a, b, M, reg)``, and then what not."""

    numItermax: Any
    stopThr: Any
    verbose: bool
    log: bool
    warn: bool
    warmstart: Any
    threads: int | None
    progress: Progress
    time_limit: float | None
    accelerate: bool
    own: dict[str, Any]  # the method's own keywords


def leaves(warmstart: Any) -> list[Any]:
    """The arrays of a warm start, however it is nested."""
    if not isinstance(warmstart, (list, tuple)):
        return [warmstart]
    return [x for part in warmstart for x in leaves(part)]


def promoted_style(a: Any, b: Any, M: Any, reg: Any, warmstart: Any) -> Style:
    """The style of the result. May hand the call over."""
    if reason := obstacle(reg, *leaves(warmstart)):
        raise HandOver(reason)
    return widest_style(a, b, M)


def read_starts(problem: Problem, warmstart: Any, unit: float) -> list[Start]:
    """For each b, the log scalings in ``warmstart``, which holds them times ``unit``."""
    count = len(problem.b) if problem.b.ndim == 2 else 1
    if warmstart is None:
        return [None] * count
    n, m = problem.cost.shape

    def pair(given: Any, k: int) -> Start:
        if given is None:
            return None
        if length_hint(given) != 2:
            raise ValueError("warmstart must be a pair of arrays")
        sides = [float64_array("warmstart", to_numpy(side)) for side in given]
        u, v = (x[:, k] if x.shape[1:] == (count,) else x for x in sides)
        if u.shape != (n,) or v.shape != (m,):
            raise ShapeError(f"warmstart must have lengths {n} and {m}, not {u.shape}, {v.shape}")
        return u / unit, v / unit

    def is_pair(given: Any) -> bool:
        return isinstance(given, (list, tuple)) and len(given) == 2 and np.shape(given[0]) == (n,)

    pair_each = problem.b.ndim == 2 and length_hint(warmstart) == count
    pair_each = pair_each and (warmstart[0] is None or is_pair(warmstart[0]))
    return [pair(warmstart[k] if pair_each else warmstart, k) for k in range(count)]
