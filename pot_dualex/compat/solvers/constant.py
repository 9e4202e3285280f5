"""The constant that POT's log scalings happen to end with.

Any constant can pass between the two scalings. POT's is what its iterations add up on their way
from zero, and has no closed form. So we repeat them, with products alone, when somebody reads the
potentials. Its error is the square of the marginals', so they need not be run to the end.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._autodiff.costs import transposed
from ..._autodiff.densities import times
from ..._autodiff.operators import (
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
from ..._autodiff.rules import Pair, total
from ..._types import CostData

_MOST_ITERATIONS = 1000  # POT's default
_MOST_ENTRIES = 1e7
_MOST_READS = 3e8  # of an entry: about a tenth of a second
_SETTLED = 1e-6
_LARGEST_LOG = 300.0  # beyond this a product of two scalings overflows, and we give up


class _Iterations(NamedTuple):
    K: Tensor  # exp(-M / reg), with its rows and columns scaled to a largest entry of 1
    steps: Sequence[Tensors]  # row scalings x, the column sums K^T x, and the next row sums
    potentials: Pair  # the last log scalings, less the log weights
    in_range: Tensor


def _iterate(xp: Any, a: Tensor, b: Tensor, reg: Tensor, M: Tensor) -> _Iterations:
    """POT's iterations from row scalings of 1, for weights that total 1."""
    allowed = xp.isfinite(M)
    E = xp.where(allowed, xp.where(allowed, M, 0) / reg[..., None], xp.inf)
    column_least = xp.amin(E, -2)
    E = E - column_least[..., None, :]
    row_least = xp.amin(E, -1)
    K, x, steps = xp.exp(row_least[..., None] - E), xp.exp(-row_least), []
    columns = times(transposed(K), x)
    for _ in range(min(_MOST_ITERATIONS, int(_MOST_READS / math.prod(M.shape[-2:])))):
        rows = times(K, b / columns)
        steps.append((x, columns, rows))
        x, before = a / rows, columns
        columns = times(transposed(K), x)
        if not (total(b * abs(columns / before - 1)) > _SETTLED).any():
            break
    logs = xp.log(rows), xp.log(before)
    in_range = (abs(xp.concatenate(logs, -1)) < _LARGEST_LOG).all(-1)[..., None]
    return _Iterations(K, steps, (row_least - logs[0], column_least - logs[1]), in_range)


def _constant(xp: Any, a: Tensor, b: Tensor, reg: Tensor, M: Tensor) -> Tensor:
    """Half of ``a @ f - b @ g``, for POT's log scalings less the log weights."""
    _, _, (f, g), in_range = _iterate(xp, a, b, reg, M)
    return xp.where(in_range, (total(a * f) - total(b * g)) / 2, 0)


def _slopes(xp: Any, a: Tensor, b: Tensor, reg: Tensor, M: Tensor) -> Tensors:
    """The gradients of `_constant`, by a sweep back through the iterations."""
    K, steps, (f, g), in_range = _iterate(xp, a, b, reg, M)
    for_a, for_b, left, right = f / 2, -g / 2, [], []
    for_rows, for_columns = -a / (2 * steps[-1][2]), b / (2 * steps[-1][1])
    for k in reversed(range(len(steps))):
        x, columns, _ = steps[k]
        through_y = times(transposed(K), for_rows) / columns
        for_b, for_columns = for_b + through_y, for_columns - through_y * b / columns
        left += [for_rows, x + 0 * for_rows]
        right += [b / columns, for_columns]
        if k:
            through_x = times(K, for_columns) / steps[k - 1][2]
            for_a, for_rows, for_columns = for_a + through_x, -through_x * x, 0
    for_M = -K * (xp.stack(left, -1) @ xp.stack(right, -2)) / reg[..., None]
    for_reg = -total((for_M * xp.where(K > 0, M, 0)).sum(-1)) / reg
    vectors = [xp.where(in_range, slope, 0) for slope in (for_a, for_b, for_reg)]
    return *vectors, xp.where(in_range[..., None], for_M, 0)


def _on_host(function: Any, *inputs: Any) -> Any:
    with np.errstate(all="ignore"):
        return function(np, *(np.asarray(x, np.float64) for x in inputs))


def _layouts(static: Static, *inputs: Tensor) -> list[Layout]:
    """Those of the slopes. The constant's is that of reg."""
    depth = inputs[0].ndim - 1
    batch = batch_shape(depth, *inputs)
    return [((*batch, *x.shape[depth:]), dtype_name(x)) for x in inputs]


def _pullback(
    library: Library,
    static: Static,
    inputs: Tensors,
    outputs: Tensors,
    cotangents: Tensors,
    wanted: Any,
) -> Tensors:
    slopes, scale = library.apply("constant_slopes", static, *inputs), cotangents[0]
    scales = scale, scale, scale, library.convert(scale[..., None], dtype_name(inputs[3]))
    return [summed_to(slopes[k] * scales[k], inputs[k]) for k in range(4)]


OPERATORS["constant"] = Operator(
    4, 1, lambda _, *x: [_on_host(_constant, *x)], lambda *x: _layouts(*x)[2:3], _pullback
)
OPERATORS["constant_slopes"] = Operator(
    4,
    4,
    lambda _, *x: _on_host(_slopes, *x),
    _layouts,
    by_formula(lambda library, _, *x: _slopes(library.xp, *x)),
)


def has_constant(cost: CostData) -> bool:
    """Whether POT's constant is worth finding."""
    return cost.kind == "dense" and cost.shape[0] * cost.shape[1] <= _MOST_ENTRIES


def shift_to_pots(
    library: Library | None, potentials: Pair, weights: Pair, reg: Any, M: Tensor, rows_first: bool
) -> Tensor:
    """What the rows' log scalings gain, and the columns' lose. Without a library it is NumPy."""
    if rows_first:
        return -shift_to_pots(library, potentials[::-1], weights[::-1], reg, transposed(M), False)
    mass = total(weights[0])
    a, b = weights[0] / mass, weights[1] / mass
    if library is None:
        xp, constant = np, _on_host(_constant, a, b, [reg], M)
    else:
        vectors = [x if x.ndim == M.ndim - 1 else x[None] for x in (a, b, reg)]
        xp, (constant,) = library.xp, library.apply("constant", {}, *vectors, M)
    ours = (total(a * potentials[0]) - total(b * potentials[1])) / (2 * reg)
    return constant - xp.log(mass) / 2 - ours
