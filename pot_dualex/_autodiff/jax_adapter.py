"""The operators in JAX. Importing this module imports JAX.

``custom_vjp`` would rule out forward mode, so there are two primitives. One calls an operator, and
its derivative is the other: the linear map between tangents. JAX evaluates that map in forward
mode, and in reverse mode only transposes it, which is the operator's pullback.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from . import jax_adapter as library
from .operators import OPERATORS, Static, Tensor, Tensors, decoded, encoded, push_forward, run

xp = jax.numpy

# A primitive takes no None, so a mask says which places its operands fill.
Mask = tuple[bool, ...]

_call, _tangent = Primitive("pot_dualex"), Primitive("pot_dualex_tangent")
_call.multiple_results = _tangent.multiple_results = True
recording = contextlib.nullcontext
detached = jax.lax.stop_gradient


def is_compiling() -> bool:
    return False


def runs_at_once(*arrays: Tensor) -> bool:
    return not any(isinstance(detached(x), jax.core.Tracer) for x in _present(arrays))


def may_vary(array: Tensor) -> bool:
    return isinstance(array, jax.core.Tracer) and _is_smooth(array)


def copied(array: Tensor) -> Tensor:
    return array


def ones(length: int) -> Tensor:
    return xp.ones(length, widest())


def widest() -> str:
    return str(jax.dtypes.canonicalize_dtype(np.float64))


def convert(values: Any, dtype: str | None = None) -> Tensor:
    return xp.asarray(values, dtype and jax.dtypes.canonicalize_dtype(xp.dtype(dtype)))


def vjp(function: Callable[..., Tensors], *inputs: Tensor) -> Callable[..., Tensors]:
    back: Callable[..., Tensors] = jax.vjp(function, *inputs)[1]
    return back


def apply(name: str, static: Static, *inputs: Tensor) -> Tensors:
    return _bind(_call, inputs, name, encoded(static))


def _bind(primitive: Any, places: Tensors, name: str, text: str) -> Tensors:
    mask = tuple(x is not None for x in places)
    outputs: Tensors = primitive.bind(*_present(places), name=name, text=text, mask=mask)
    return outputs


def _present(places: Tensors) -> list[Tensor]:
    return [x for x in places if x is not None]


def _placed(operands: Tensors, mask: Mask) -> list[Tensor]:
    remaining = iter(operands)
    return [next(remaining) if present else None for present in mask]


def _is_smooth(array: Any) -> bool:
    return bool(xp.issubdtype(array.dtype, xp.floating))


def _zero_tangent(output: Tensor) -> Any:
    dtype = output.dtype if _is_smooth(output) else jax.dtypes.float0
    return ad.Zero(jax.core.ShapedArray(output.shape, dtype))


def _unless_zero(derivatives: Tensors) -> list[Tensor]:
    return [None if type(x) is ad.Zero else x for x in derivatives]


def _batched(x: Tensor, axis: int | None, length: int) -> Tensor:
    return xp.broadcast_to(x, (length, *xp.shape(x))) if axis is None else xp.moveaxis(x, axis, 0)


def _batch_length(operands: Tensors, axes: Sequence[int | None]) -> int:
    return int(next(x.shape[k] for x, k in zip(operands, axes, strict=True) if k is not None))


# The call of an operator. Its places are the operator's inputs.


def _run(operands: Tensors, name: str, text: str, mask: Mask) -> Tensors:
    return run(name, text, _placed([np.asarray(x) for x in operands], mask))


def _call_layouts(*operands: Any, name: str, text: str, mask: Mask) -> list[Any]:
    layouts = OPERATORS[name].layouts(decoded(text), *_placed(operands, mask))
    return [jax.core.ShapedArray(shape, np.dtype(dtype)) for shape, dtype in layouts]


def _lower_call(ctx: Any, *operands: Any, **params: Any) -> Any:
    # jax.pure_callback would copy each operand into a JAX array first.
    def callback(*arrays: Any) -> Tensors:
        return _run(arrays, **params)

    return mlir.emit_python_callback(
        ctx, callback, None, list(operands), ctx.avals_in, ctx.avals_out, has_side_effect=False
    )[0]


def _call_jvp(operands: Tensors, tangents: Tensors, name: str, text: str, mask: Mask) -> Any:
    outputs = _call.bind(*operands, name=name, text=text, mask=mask)
    places = *_placed(operands, mask), *outputs, *_placed(_unless_zero(tangents), mask)
    pushed = iter(_bind(_tangent, places, name, text))
    return outputs, [next(pushed) if _is_smooth(x) else _zero_tangent(x) for x in outputs]


def _batch_call(operands: Tensors, axes: Sequence[int | None], **params: Any) -> Any:
    length = 1 if OPERATORS[params["name"]].broadcasts else _batch_length(operands, axes)
    arrays = (_batched(x, axis, length) for x, axis in zip(operands, axes, strict=True))
    outputs = _call.bind(*arrays, **params)
    return outputs, [0] * len(outputs)


_call.def_impl(lambda *operands, **params: jax.device_put(_run(operands, **params)))
_call.def_abstract_eval(_call_layouts)
mlir.register_lowering(_call, _lower_call)
ad.primitive_jvps[_call] = _call_jvp
batching.primitive_batchers[_call] = _batch_call


# The map between tangents. Its places are the inputs, the outputs and the inputs' tangents.


def _split(operands: Tensors, name: str, mask: Mask) -> tuple[Tensors, Tensors, Tensors]:
    places, count = _placed(operands, mask), OPERATORS[name].inputs
    return places[:count], places[count:-count], places[-count:]


def _push(*operands: Tensor, name: str, text: str, mask: Mask) -> Tensors:
    return _present(push_forward(library, name, decoded(text), *_split(operands, name, mask)))


def _tangent_layouts(*operands: Any, name: str, text: str, mask: Mask) -> list[Any]:
    return [x for x in _split(operands, name, mask)[1] if _is_smooth(x)]


def _transpose(cotangents: Tensors, *operands: Tensor, name: str, text: str, mask: Mask) -> Tensors:
    inputs, outputs, tangents = _split(operands, name, mask)
    given = _placed(_unless_zero(cotangents), tuple(map(_is_smooth, outputs)))
    if not _present(given):
        return [None] * len(operands)
    inputs, outputs = ([x if x is None else xp.asarray(x) for x in xs] for xs in (inputs, outputs))
    wanted = [ad.is_undefined_primal(x) for x in tangents]
    found = OPERATORS[name].pullback(library, decoded(text), inputs, outputs, given, wanted)
    own = [x if wanted[k] else None for k, x in enumerate(found) if tangents[k] is not None]
    return [None] * (len(operands) - len(own)) + own


def _tangent_jvp(operands: Tensors, tangents: Tensors, **params: Any) -> Any:
    moving = {k: x for k, x in enumerate(_unless_zero(tangents)) if x is not None}

    def push(*moved: Tensor) -> Tensors:
        changed = dict(zip(moving, moved, strict=True))
        return _push(*(changed.get(k, x) for k, x in enumerate(operands)), **params)

    return jax.jvp(push, [operands[k] for k in moving], list(moving.values()))


def _batch_tangent(operands: Tensors, axes: Sequence[int | None], **params: Any) -> Any:
    name, mask, length = params["name"], params["mask"], _batch_length(operands, axes)
    input_axes, output_axes, tangent_axes = _split(axes, name, mask)
    # An input and its tangent have one shape, which the problems share if neither is mapped.
    shares = OPERATORS[name].broadcasts
    pairs = zip(input_axes, tangent_axes, strict=True)
    lengths = [1 if shares and pair == (None, None) else length for pair in pairs]
    places = zip([*lengths, *[length] * len(output_axes), *lengths], mask, strict=True)
    arrays = map(_batched, operands, axes, [own for own, present in places if present])
    outputs = _tangent.bind(*arrays, **params)
    return outputs, [0] * len(outputs)


_tangent.def_impl(_push)
_tangent.def_abstract_eval(_tangent_layouts)
mlir.register_lowering(_tangent, mlir.lower_fun(_push, multiple_results=True))
ad.primitive_jvps[_tangent] = _tangent_jvp
ad.primitive_transposes[_tangent] = _transpose
batching.primitive_batchers[_tangent] = _batch_tangent
