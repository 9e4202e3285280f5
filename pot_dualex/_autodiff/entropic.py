"""The state that an entropic solve keeps for its derivatives, and the kernels that read it.

For each problem the state is the density as a `Gibbs` matrix, and how far the solve was from done.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _native
from .._types import Array, Gibbs
from .costs import on_host
from .densities import DenseDensity
from .operators import Library, Static, Tensor, Tensors, each_problem
from .passes import TOLERANCES, NativeDensity
from .rules import Cotangents, Gradients, Optimum, Pair, pull_back, rescaled, total

_DEFAULT_TOL = 1e-9
_NEGLIGIBLE = 40.0  # entries this far below the mean density, in logs, are left out
# An iterate is the exact optimum for its own marginals, and gets that optimum's derivative. Beyond
# this share of the mass, that says little of either the true optimum or the iterations.
_MOST_SHORTFALL = 1e-3


def state_length(n: int, m: int) -> int:
    return 2 + 2 * (n + m)


def _log(weights: Array) -> Array:
    logs: Array = np.log(weights, out=np.full_like(weights, -np.inf), where=weights > 0)
    return logs


def transported(static: Static, a: Array, b: Array) -> Pair:
    """The weights in the plan ``a b K``, in float64."""
    a, b = a.astype(np.float64), b.astype(np.float64)
    return a, rescaled(a, b) if static["fixed"] else b


def centred(weights: Pair, f: Array, g: Array) -> Pair:
    """The potentials with ``a @ f == b @ g``."""
    shift = (total(weights[1] * g) - total(weights[0] * f)) / (2 * total(weights[0]))
    return f + shift, g - shift


def states(shortfall: Array, reg: Array, potentials: Pair) -> Array:
    """The states that the potentials give, with the batch's axes."""
    f, g = potentials
    state = np.zeros((*f.shape[:-1], state_length(f.shape[-1], g.shape[-1])))
    state[..., 0], state[..., 1:2] = shortfall, 1 / reg.astype(np.float64)
    state[..., 2 : 2 + f.shape[-1] + g.shape[-1]] = np.concatenate(potentials, -1)
    return state


def sharpen(state: Array, gibbs: Gibbs, a: Array, b: Array) -> None:
    """The solver's own Gibbs form keeps digits that the potentials lose at a tiny ``reg``."""
    (alpha, u, v, s, t), own = gibbs, _gibbs(state, len(a), len(b))
    rows, columns = s > -np.inf, t > -np.inf
    own.s[rows], own.t[columns] = s[rows] - np.log(a[rows]), t[columns] - np.log(b[columns])
    heaviest = int((a * rows).argmax())
    shift = own.u[heaviest] - u[heaviest] - own.s[heaviest] / alpha
    own.u[:], own.v[:] = np.where(rows, u, own.u - shift), np.where(columns, v, own.v + shift)


def _gibbs(state: Array, n: int, m: int) -> Gibbs:
    u, s = state[2 : 2 + n], state[2 + n + m : 2 + 2 * n + m]
    return Gibbs(state[1], u, state[2 + n : 2 + n + m], s, state[-m:])


def write_plans(
    static: Static, a: Array, b: Array, cost: Tensors, state: Array, out: Array
) -> None:
    logs = map(_log, transported(static, a, b))
    for plan, own, log_a, log_b, *arrays in each_problem(out.shape[:-2], out, state, *logs, *cost):
        gibbs = _gibbs(own, *plan.shape)
        gibbs = gibbs._replace(s=gibbs.s + log_a, t=gibbs.t + log_b)
        _native.write_matrix(on_host(static, arrays), gibbs, plan, static["threads"])


def _arguments(static: Static, inputs: Tensors) -> tuple[Optimum, Cotangents, Gradients]:
    a, b, reg, penalties, _, _, _, f, g, _, *given = inputs
    at = Optimum(a, b, reg, penalties, f, g, static["fixed"])
    return at, Cotangents(*given), Gradients(*static["wanted"])


def adjoint_on_host(static: Static, inputs: Sequence[Any], state: Array) -> Gradients:
    """`pull_back` in float64, with no matrix but the cost's own and its gradient."""
    if static["strict"] and (shortfall := state[..., 0].max()) > _MOST_SHORTFALL:
        raise ArithmeticError(
            f"the solve stopped with a marginal error of {shortfall:.2g} of the mass, too early to "
            "have the optimum's derivative: allow it more iterations or time, or increase reg"
        )
    matrices = 4, 5, 6, len(inputs) - 1
    doubles = [x if x is None or k in matrices else x.astype(float) for k, x in enumerate(inputs)]
    at, given, wanted = _arguments(static, doubles)
    if at.penalties is not None and not at.penalties.all():
        raise NotImplementedError("an unbalanced problem has no derivative at a penalty of zero")
    kept = 1 if at.penalties is None else np.exp(-at.f / at.penalties[..., :1])

    # The derivative is no more accurate than the plan.
    asked = min(static["settings"].get("tol", _DEFAULT_TOL), TOLERANCES["float32"])
    tolerance = max(TOLERANCES[static["dtype"]], asked)

    def density_of(a: Array, b: Array) -> NativeDensity:
        floor = _log(total(a * kept) / total(a) / total(b)) - _NEGLIGIBLE
        cost = on_host(static, inputs[4:7])
        return NativeDensity(cost, state[..., 1:], (a, b), tolerance, floor, static["threads"])

    return pull_back(np, density_of, at, given, wanted)


def adjoint_formula(library: Library, static: Static, inputs: Tensors) -> Gradients:
    """`pull_back` in the library's own operations."""
    wide: list[Tensor] = [x if x is None else library.convert(x, library.widest()) for x in inputs]
    at, given, wanted = _arguments(static, wide)
    density_of = functools.partial(DenseDensity, library, static, inputs[4:7], (at.f, at.g, at.reg))
    return pull_back(library.xp, density_of, at, given, wanted)
