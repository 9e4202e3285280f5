"""`Density` as a matrix of torch or JAX, for the derivatives beyond the first in reverse mode."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array, CostData
from .costs import cost_matrix, pull_cost, transposed
from .operators import (
    OPERATORS,
    Layout,
    Library,
    Operator,
    Static,
    Tensor,
    Tensors,
    batch_shape,
    dtype_name,
    summed_to,
)
from .passes import NativeDensity
from .rules import Pair, Weighed

# Half of the exponents' range. A density is at most 1 over either weight, so only pairs of two
# negligible weights exceed this.
_LARGEST_EXPONENT = {"float32": 44.0, "float64": 350.0}


def times(K: Tensor, vectors: Tensor) -> Tensor:
    """Each matrix times its vector."""
    return (K @ vectors[..., None])[..., 0]


def both_ways(K: Tensor, pair: Pair) -> Pair:
    return times(K, pair[1]), times(transposed(K), pair[0])


def density_and_log(xp: Any, C: Tensor, f: Tensor, g: Tensor, reg: Tensor) -> Pair:
    """``K`` and its logarithm. Where ``K`` underflows, both are zero, as are their derivatives."""
    largest, scale = _LARGEST_EXPONENT[dtype_name(C)], reg[..., None]
    slack = (g[..., None, :] - C) + f[..., None]
    carries = slack > -2 * largest * scale
    log = xp.where(carries, slack, 0) / scale
    log = xp.where(log < largest, log, largest)
    return xp.where(carries, xp.exp(log), 0), log


class DenseDensity:
    """The density as a matrix, in operations that the library can differentiate."""

    def __init__(
        self, library: Library, static: Static, cost: Tensors, at: Tensors, a: Tensor, b: Tensor
    ) -> None:
        """``at`` is f, g and reg."""
        self._library, self._static, self._weights = library, static, (a, b)
        self._C = cost_matrix(library, static, cost)
        self._cost = [x if x is None else library.convert(x, library.widest()) for x in cost[:2]]
        self._K, self._log = density_and_log(library.xp, self._C, *at)

    def weigh(
        self,
        multipliers: Pair,
        direct: Tensor,
        G: Tensor,
        entropic: Tensor,
        wanted: Sequence[bool] = (False, False),
    ) -> Weighed:
        xp, K, (x, y), (a, b) = self._library.xp, self._K, multipliers, self._weights
        h = entropic[..., None] * self._log
        if G is not None:
            h = h + direct[..., None] * xp.where(K > 0, G, 0)
        across = K * (y[..., None, :] + b[..., None, :] * h)
        W = K * b[..., None, :] * x[..., None] + a[..., None] * across
        sums = across.sum(-1), (K * (x[..., None] + a[..., None] * h)).sum(-2)
        pulled = pull_cost(xp, self._static, W, self._cost, self._C, wanted)
        return Weighed(both_ways(K, (a, b)), sums, (W * self._log).sum((-2, -1))[..., None], pulled)

    def solve(self, right: Pair, mass: Pair, softness: Pair) -> Pair:
        return self._library.apply("multipliers", {}, self._K, *self._weights, *softness, *right)


# "multipliers": K, a, b, two softnesses and a right side -> `Density.solve`. Its pullback is a
# solve with the same matrix, which is what closes the rules under differentiation.


def _multipliers_layouts(static: Static, K: Tensor, *vectors: Tensor) -> list[Layout]:
    batch = batch_shape(K.ndim - 2, K, *vectors)
    return [((*batch, length), dtype_name(K)) for length in K.shape[-2:]]


def _multipliers(static: Static, K: Array, *vectors: Array) -> Pair:
    batch, dtype = batch_shape(K.ndim - 2, K, *vectors), dtype_name(K)
    K, weights = K.astype(np.float64), vectors[:2]
    costs = -np.log(K, out=np.full_like(K, -math.inf), where=K > 0)
    cost = CostData("dense", K.shape[-2:], (costs,))
    density = NativeDensity.of_matrix(cost, batch, 1.0, weights, dtype)
    return density.solve(vectors[4:], both_ways(K, weights), vectors[2:4])


def _multipliers_pullback(
    library: Library,
    static: Static,
    inputs: Tensors,
    outputs: Tensors,
    cotangents: Tensors,
    wanted: Sequence[bool],
) -> Tensors:
    """For ``A z = right``, solve ``A^T w = cotangents``. Then ``right`` gets w and A gets -w z^T.
    Scaling by the weights turns the transposed system into the plain one."""
    xp, sides, (K, *vectors) = library.xp, (0, 1), inputs
    weights, softness = vectors[:2], vectors[2:4]
    given = [xp.zeros_like(outputs[k]) if cotangents[k] is None else cotangents[k] for k in sides]
    scaled = library.apply(
        "multipliers", static, *inputs[:5], *(weights[k] * given[k] for k in sides)
    )
    mass, spread = both_ways(K, weights), both_ways(K, scaled)
    diagonal = [xp.where(mass[k] > 0, (1 + softness[k]) * mass[k], 1) for k in sides]
    w = tuple((given[k] - spread[k]) / diagonal[k] for k in sides)

    def left_side(K: Tensor, *vectors: Tensor) -> Pair:
        mass, spread = both_ways(K, vectors[:2]), both_ways(K, outputs)
        return tuple(
            (1 + vectors[2 + k]) * mass[k] * outputs[k] + vectors[k] * spread[k] for k in sides
        )

    for_matrix = [None] * 5
    if any(wanted[:5]):
        for_matrix = [-x for x in library.vjp(left_side, *inputs[:5])(w)]
    return *for_matrix, summed_to(w[0], inputs[5]), summed_to(w[1], inputs[6])


OPERATORS["multipliers"] = Operator(
    7, 2, _multipliers, _multipliers_layouts, _multipliers_pullback, reads=(0, 1)
)
