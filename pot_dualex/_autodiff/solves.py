"""The operators of a solve.

A *problem* is seven places: a, b, reg, the penalties, and the cost's three. Without reg it is
exact. A *solution* is three more: both potentials, and an opaque state that is float64 whatever the
library allows. "solve" gives a solution, "plan" expands one, and "adjoint" is the pullback of both.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._memory import new_matrix
from .._types import Array
from . import entropic, exact
from .costs import cost_matrix, pull_cost, shape_of
from .operators import (
    OPERATORS,
    Layout,
    Library,
    Operator,
    Static,
    Tensor,
    Tensors,
    batch_shape,
    by_formula,
    dtype_name,
    summed_to,
)
from .rules import Gradients, through_rescaling
from .solving import solve_on_host

_REG, _COST, _PROBLEM = 2, slice(4, 7), 7  # places
_STATE = 9
_SMOOTH = 6  # the places of a problem that can have a derivative come first


def _batch_of(inputs: Tensors) -> tuple[int, ...]:
    return batch_shape(inputs[0].ndim - 1, *inputs)


def _doubles(state: Array) -> Array:
    return np.ascontiguousarray(state).view(np.float64)


# "solve": a problem and two starting potentials -> value, linear value, and a solution.


def _solve_layouts(static: Static, *inputs: Tensor) -> list[Layout]:
    batch, (n, m), wide = _batch_of(inputs), shape_of(static, inputs[_COST]), static["wide"]
    length = (exact if inputs[_REG] is None else entropic).state_length(n, m)
    state = (*batch, 2 * length), "int32"
    return [(batch, wide), (batch, wide), ((*batch, n), wide), ((*batch, m), wide), state]


def _call_adjoint(
    library: Library, static: Static, inputs: Tensors, given: Tensors, wanted: Sequence[bool]
) -> list[Tensor]:
    """The cotangents of a problem. ``inputs`` are it and its solution."""
    wanted = [*wanted[:4], *(wanted[k] and static["kind"] in ("dense", "points") for k in (4, 5))]
    if not any(wanted):
        return [None] * _PROBLEM
    found = library.apply("adjoint", {**static, "wanted": wanted}, *inputs, *given)
    return [*(found[k] if wanted[k] else None for k in range(_SMOOTH)), None]


def _solve_pullback(
    library: Library,
    static: Static,
    inputs: Tensors,
    outputs: Tensors,
    cotangents: Tensors,
    wanted: Sequence[bool],
) -> Tensors:
    solved = *inputs[:_PROBLEM], *outputs[2:]
    if inputs[_REG] is not None:
        return *_call_adjoint(library, static, solved, (*cotangents[:4], None), wanted), None, None
    if cotangents[0] is None:
        return [None] * len(inputs)

    # The plan depends on the weights and the potentials on the cost, in ways that have no rule.
    (a, b), scale = inputs[:2], cotangents[0]
    f, g = map(library.detached, outputs[2:4])
    found = [None] * _PROBLEM
    if any(wanted[_COST]):
        given = scale + no_derivative(library, a, b), None, None, None, None
        solved = library.detached(a), library.detached(b), *inputs[2:_PROBLEM], f, g, outputs[4]
        found = _call_adjoint(library, static, solved, given, [False] * 4 + list(wanted[4:]))
    if any(wanted[:2]):
        slope, zero = scale[..., None], no_derivative(library, *inputs[_COST][:2])
        slopes = through_rescaling(a, b, slope * (f + zero), slope * (g + zero))
        found[:2] = (_shaped_as(library, slopes[k], inputs[k]) for k in (0, 1))
    return *found, None, None


def _shaped_as(library: Library, cotangent: Tensor, array: Tensor) -> Tensor:
    return library.convert(summed_to(cotangent, array), dtype_name(array))


# "plan": a problem and its solution -> the plan, in static["dtype"].


def _plan_layouts(static: Static, *inputs: Tensor) -> list[Layout]:
    return [((*_batch_of(inputs), *shape_of(static, inputs[_COST])), static["dtype"])]


def _plan(static: Static, *inputs: Any) -> Sequence[Array]:
    ((shape, dtype),) = _plan_layouts(static, *inputs)
    out, state = new_matrix(shape, dtype, "a dense plan", "use the value"), _doubles(inputs[_STATE])
    if inputs[_REG] is None:
        exact.add_plans(state, np.ones(shape[:-2]), out)
    else:
        entropic.write_plans(static, inputs[0], inputs[1], inputs[_COST], state, out)
    return [out]


def _plan_pullback(
    library: Library,
    static: Static,
    inputs: Tensors,
    outputs: Tensors,
    cotangents: Tensors,
    wanted: Sequence[bool],
) -> Tensors:
    """The whole derivative goes to the problem, so none is left for the potentials."""
    given = None, None, None, None, cotangents[0]
    return *_call_adjoint(library, static, inputs, given, wanted), None, None, None


# "adjoint": a problem, its solution and five `Cotangents` -> six `Gradients`. One that is not in
# static["wanted"] is empty.


def _adjoint_layouts(static: Static, *inputs: Tensor) -> list[Layout]:
    empty = (*inputs[0].shape[:-1], 0), static["wide"]
    places = zip(inputs, static["wanted"], strict=False)
    return [(tuple(x.shape), dtype_name(x)) if wanted else empty for x, wanted in places]


def _shaped(static: Static, inputs: Tensors, found: Gradients) -> Tensors:
    places = zip(found, inputs, static["wanted"], strict=False)
    return [summed_to(x, like) if wanted else inputs[0][..., :0] * 0 for x, like, wanted in places]


def _adjoint(static: Static, *inputs: Any) -> Sequence[Array]:
    state = _doubles(inputs[_STATE])
    if inputs[_REG] is not None:
        return _shaped(static, inputs, entropic.adjoint_on_host(static, inputs, state))
    pulls = exact.adjoint_on_host(static, inputs[_COST], state, inputs[_STATE + 1])
    return _shaped(static, inputs, Gradients(None, None, None, None, *pulls))


def _adjoint_formula(library: Library, static: Static, *inputs: Tensor) -> Tensors:
    if inputs[_REG] is not None:
        return _shaped(static, inputs, entropic.adjoint_formula(library, static, inputs))
    wide = library.widest()
    cost: Tensors = inputs[_COST]
    solved = [x if x is None else library.detached(x) for x in inputs[: _STATE + 1]]
    (plan,) = library.apply("plan", {**static, "dtype": wide}, *solved)
    W, C = plan * inputs[_STATE + 1][..., None, None], cost_matrix(library, static, cost)
    cost = [x if x is None else library.convert(x, wide) for x in cost]
    pulls = pull_cost(library.xp, static, W, cost, C, static["wanted"][-2:])
    return _shaped(static, inputs, Gradients(None, None, None, None, *pulls))


# "no_derivative": up to two arrays -> a zero that depends on them, and cannot be differentiated.


def no_derivative(library: Library, first: Tensor, second: Tensor = None) -> Tensor:
    """Add this to a result whose derivative for these arrays is neither known nor zero."""
    corners = [x[(0,) * x.ndim] for x in (first, second) if x is not None and library.may_vary(x)]
    return library.apply("no_derivative", {}, corners[0] + corners[-1])[0] if corners else 0


def _refuse(*arguments: Any) -> Tensors:
    raise NotImplementedError(
        "we do not differentiate an exact plan by the weights, nor its potentials by the cost, so "
        "its value has no second derivative that mixes the two: detach one of them, or pass reg"
    )


OPERATORS["solve"] = Operator(9, 5, solve_on_host, _solve_layouts, _solve_pullback, reads=(2, 3, 4))
OPERATORS["plan"] = Operator(10, 1, _plan, _plan_layouts, _plan_pullback)
OPERATORS["adjoint"] = Operator(
    15, 6, _adjoint, _adjoint_layouts, by_formula(_adjoint_formula), broadcasts=False
)
OPERATORS["no_derivative"] = Operator(
    1, 1, lambda _, x: [np.zeros_like(x)], lambda _, x: [(tuple(x.shape), dtype_name(x))], _refuse
)
