r"""The derivative of an entropic solve, by the implicit function theorem.

The plan is ``P = a b K``, with the density ``K = exp((f + g - C) / reg)``. The potentials solve

    K b = exp(-f / penalty_a),    K^T a = exp(-g / penalty_b),

in which a fixed marginal has an infinite penalty. Differentiating gives one linear system, for a
multiplier on each row and column. Nothing here divides by a weight, so empty bins need no care.

The rule is written once, over a `Density`. A first derivative runs it in NumPy on the C core's
passes, which store no matrix. Any other runs it in torch or JAX, which then differentiate it.
A leading axis is a batch, and a number of each problem has a last axis of length 1.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from .operators import Tensor, Tensors

Pair = Tensors  # one array for the rows, and one for the columns


class Weighed(NamedTuple):
    """The sums of ``W = K (x b + a y + a b h)``, with ``h = direct G + entropic log K``."""

    mass: Pair  # K b and K^T a
    sums: Pair  # sum_j K (y + b h) and sum_i K (x + a h)
    moment: Tensor  # <W, log K>
    cost: Pair  # W as the cotangents of the cost's arrays: a matrix, or two clouds


class Density(Protocol):
    """The operations on ``K`` that take a pass over the cost."""

    def weigh(
        self,
        multipliers: Pair,
        direct: Tensor,
        G: Tensor,
        entropic: Tensor,
        wanted: Sequence[bool] = (False, False),
    ) -> Weighed:
        """``multipliers`` are x and y. ``G`` may be None. ``wanted`` is for `Weighed.cost`."""

    def solve(self, right: Pair, mass: Pair, softness: Pair) -> Pair:
        """The x and y for which ``(1 + softness) mass x + a (K y) = right``, and likewise for y."""


class Optimum(NamedTuple):
    """A problem and its potentials."""

    a: Tensor
    b: Tensor
    reg: Tensor
    penalties: Tensor  # two for each problem, or None if it is balanced
    f: Tensor
    g: Tensor
    fixed: bool  # both marginals are: then b is rescaled to the total of a, and a @ f == b @ g


class Cotangents(NamedTuple):
    """Of what a solve gives. None is zero."""

    value: Tensor
    value_linear: Tensor
    f: Tensor
    g: Tensor
    plan: Tensor


class Gradients(NamedTuple):
    """Of what a solve takes; or whether each is wanted."""

    a: Tensor
    b: Tensor
    reg: Tensor
    penalties: Tensor
    first: Tensor  # the cost matrix, or the rows' points
    second: Tensor  # the columns' points


def total(x: Tensor) -> Tensor:
    """The sum of each problem's vector."""
    return x.sum(-1)[..., None]


def log_weights(xp: Any, weights: Tensor) -> Tensor:
    """The logarithms, and 0 for an empty bin, which is left out of the solve and of any sum."""
    return xp.log(weights + (weights == 0))


def rescaled(a: Tensor, b: Tensor) -> Tensor:
    """``b`` at the total of ``a``, which is what a balanced solve transports."""
    return b * (total(a) / total(b))


def through_rescaling(a: Tensor, b: Tensor, for_a: Tensor, for_rescaled: Tensor) -> Pair:
    """The cotangents of both weights. This settles the constant that could pass between them."""
    mean = total(b * for_rescaled) / total(b)
    return for_a + mean, (for_rescaled - mean) * (total(a) / total(b))


def _through_centring(xp: Any, weights: Pair, potentials: Pair, given: Pair) -> tuple[Pair, Pair]:
    """The cotangents of any pair of potentials and of the weights, from those of the centred pair.
    The first two have equal totals, as the singular system needs."""
    shift = (total(given[1]) - total(given[0])) / (2 * total(weights[0]))
    for_potentials = given[0] + shift * weights[0], given[1] - shift * weights[1]
    return for_potentials, (shift * potentials[0], -shift * potentials[1])


def pull_back(
    xp: Any,
    density_of: Callable[[Tensor, Tensor], Density],
    at: Optimum,
    given: Cotangents,
    wanted: Gradients,
) -> Gradients:
    """The gradients, for each problem of the batch. ``density_of`` takes the weights."""
    reg, potentials, sides = at.reg, (at.f, at.g), (0, 1)
    weights = at.a, rescaled(at.a, at.b) if at.fixed else at.b
    density = density_of(*weights)
    zeros: Pair = [xp.zeros_like(f) for f in potentials]
    zero = zeros[0][..., :1]
    value, linear = (zero if x is None else x[..., None] for x in given[:2])
    give = [zero if at.penalties is None else 1 / at.penalties[..., k, None] for k in sides]
    kept = [xp.exp(-potentials[k] * give[k]) for k in sides]  # a marginal over its weights

    # The value is stationary in the potentials, so it needs no multipliers. The linear value is
    # <P, f + g - reg log K>, whose first two terms have the known multipliers a f and b g. Leaving
    # those out of the system avoids a cancellation that grows as 1 / reg.
    multipliers, for_weights = zeros, zeros
    moves_plan = any(x is not None for x in given[1:])
    if moves_plan:
        direct: Pair = [zeros[k] if given[2 + k] is None else given[2 + k] for k in sides]
        if at.fixed and (given.f is not None or given.g is not None):
            direct, for_weights = _through_centring(xp, weights, potentials, direct)
        first = density.weigh(zeros, -1 / reg, given.plan, linear)
        known = [linear * potentials[k] * first.mass[k] for k in sides]
        right = [direct[k] - weights[k] * (first.sums[k] + known[k] * give[k]) for k in sides]
        multipliers = density.solve(right, first.mass, [reg * give[k] for k in sides])
        for_weights = [for_weights[k] + known[k] for k in sides]

    for_cost: Pair = None, None
    for_reg = zero
    if wanted.first or wanted.second or wanted.reg or moves_plan:
        # Both values also depend on the cost directly, which adds the plan to its gradient.
        x = multipliers[0] + (value + linear) * weights[0]
        cost = wanted.first, wanted.second
        last = density.weigh((x, multipliers[1]), -1 / reg, given.plan, linear, cost)
        sums = last.sums[0], last.sums[1] - (value + linear) * last.mass[1]
        for_weights = [for_weights[k] - reg * sums[k] for k in sides]
        for_cost, for_reg = last.cost, last.moment
    if wanted.reg and given.value_linear is not None:
        for_reg = for_reg - density.weigh((linear * weights[0], zeros[1]), zero, None, zero).moment

    for_penalties = None
    if at.penalties is None:
        slopes = [potentials[k] - reg / 2 for k in sides]
    else:
        slopes, for_penalty = [], []
        for k in sides:
            w, f, p = weights[k], potentials[k], kept[k]
            soft = give[k] > 0
            lost = xp.where(soft, -xp.expm1(-f * give[k]) / xp.where(soft, give[k], 1), f)
            slopes.append(lost - reg * (p - total(weights[1 - k])))
            moved = (reg * multipliers[k] + linear * w * f) * p * f * give[k] ** 2
            for_penalty.append(total(moved + value * w * give[k] * (lost - p * f)))
        for_penalties = xp.concatenate(for_penalty, -1)
        mass = total(weights[0] * kept[0])
        for_reg = for_reg + value * (total(weights[0]) * total(weights[1]) - mass)
    for_weights = [for_weights[k] + value * slopes[k] for k in sides]
    if at.fixed:
        for_weights = through_rescaling(at.a, at.b, *for_weights)
    return Gradients(for_weights[0], for_weights[1], for_reg, for_penalties, *for_cost)
