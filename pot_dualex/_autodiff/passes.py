"""`Density` on the C core's passes, which store no matrix: see ``csrc/api/derivatives.h``."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .._memory import new_matrix
from .._types import Array, CostData
from .operators import Tensor
from .rules import Pair, Weighed

# The residual to reach in the linear system, by the precision of the result.
TOLERANCES = {"float32": 1e-6, "float64": 1e-11}
_UNSOLVED = 1e-3


def lengths(xp: Any, points: Tensor) -> Tensor:
    """Of each point, in a last axis of its own."""
    return xp.sqrt((points * points).sum(-1))[..., None]


def off_the_sphere(xp: Any, pull: Tensor, points: Tensor) -> Tensor:
    """A gradient for the points, from one for their directions."""
    directions = points / (length := lengths(xp, points))
    return (pull - directions * (pull * directions).sum(-1)[..., None]) / length


def _stack(cost: CostData, batch: tuple[int, ...]) -> dict[str, Any]:
    """A ``pdx_cost_stack``. The matrix or the clouds have an axis for each of the batch's."""
    if not batch or cost.kind not in ("dense", "points"):
        return {"first": cost}
    stacks = tuple(x.reshape(-1, *x.shape[-2:]) for x in cost.arrays)
    places = [
        np.broadcast_to(np.arange(len(stack)).reshape(x.shape[:-2]), batch).flatten()
        for x, stack in zip(cost.arrays, stacks, strict=True)
    ]
    step = stacks[0].strides[0] // stacks[0].itemsize
    return {"first": cost._replace(arrays=stacks), "step": step, "places": places}


class NativeDensity:
    """The densities of a batch. Each is a row of ``gibbs``: alpha, u, v, s and t."""

    def __init__(
        self,
        cost: CostData,
        gibbs: Array,
        weights: Pair,
        tolerance: float,
        log_floor: Any = -math.inf,
        threads: int = 0,
    ) -> None:
        """Entries below ``log_floor`` may be left out."""
        self._cost, self._batch, self._threads = cost, gibbs.shape[:-1], threads
        self._tolerance = tolerance
        if cost.metric == "cosine":
            cost = cost._replace(arrays=tuple(x / lengths(np, x) for x in cost.arrays))
        self._densities = {
            "count": math.prod(self._batch),
            "costs": _stack(cost, self._batch),
            "gibbs": np.ascontiguousarray(gibbs),
            "weights": self._for_each(weights, cost.shape),
            "log_floor": self._for_each([log_floor], [1])[0],
        }

    @classmethod
    def of_matrix(
        cls, cost: CostData, batch: tuple[int, ...], alpha: float, weights: Pair, dtype: str
    ) -> "NativeDensity":
        """``exp(-alpha cost)``."""
        gibbs = np.zeros((*batch, 1 + 2 * sum(cost.shape)))
        gibbs[..., 0] = alpha
        return cls(cost, gibbs, weights, TOLERANCES[dtype])

    def _new(self, sizes: Sequence[int]) -> list[Array]:
        return [np.empty((*self._batch, size)) for size in sizes]

    def _for_each(self, vectors: Sequence[Any], sizes: Sequence[int]) -> list[Array]:
        """Copies in float64, with one for every problem."""
        copies = self._new(sizes)
        for copy, vector in zip(copies, vectors, strict=True):
            copy[...] = vector
        return copies

    def weigh(
        self,
        multipliers: Pair,
        direct: Any,
        G: Array | None,
        entropic: Any,
        wanted: Sequence[bool] = (False, False),
    ) -> Weighed:
        cost, shape = self._cost, self._cost.shape
        mass, sums, (moment,) = self._new(shape), self._new(shape), self._new([1])
        task: dict[str, Any] = {"mass": mass, "sums": sums, "moment": moment}
        task["multipliers"] = self._for_each(multipliers, shape)
        task["direct"], task["entropic"] = self._for_each((direct, entropic), (1, 1))
        if G is not None:
            task["g"] = _stack(CostData("dense", shape, (G,)), self._batch)
        pulls: list[Any] = [None, None]
        for side, like in enumerate(cost.arrays[:2]):
            if wanted[side]:
                pulls[side] = new_matrix(like.shape, like.dtype, "a gradient", "pass Points")
                task["out"], task["dtype"] = pulls, like.dtype
        _native.differentiate(self._densities, task, self._threads)
        if cost.metric == "cosine":
            clouds = zip(pulls, cost.arrays, strict=True)
            pulls = [pull if pull is None else off_the_sphere(np, pull, x) for pull, x in clouds]
        return Weighed(mass, sums, moment, pulls)

    def solve(self, right: Pair, mass: Pair, softness: Pair) -> Pair:
        shape = self._cost.shape
        multipliers, (residual,) = self._new(shape), self._new([1])
        task = {
            "right": self._for_each(right, shape),
            "mass": self._for_each(mass, shape),
            "softness": self._for_each(softness, (1, 1)),
            "tolerance": self._tolerance,
            "multipliers": multipliers,
            "residual": residual,
        }
        _native.differentiate(self._densities, task, self._threads)
        if residual.max() > _UNSOLVED:
            warnings.warn(
                "This derivative does not exist, or is too large to compute: it moves mass between "
                "parts that the plan does not connect. Increase `reg`.",
                RuntimeWarning,
                stacklevel=2,
            )
        return multipliers
