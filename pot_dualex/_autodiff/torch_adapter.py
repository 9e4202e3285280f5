"""The operators in torch. This module imports torch, and defines ``torch.ops.pot_dualex``.

A registered operator is what the compilers and tracers see, but it can be given only a reverse
derivative. So an ``autograd.Function`` around it adds forward mode and ``torch.func``.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from . import torch_adapter as library
from .backends import is_recorded, is_torch_tracing
from .operators import OPERATORS, Static, Tensor, Tensors, decoded, encoded, push_forward, run

xp = torch
recording = torch.enable_grad
is_compiling = is_torch_tracing


def runs_at_once(*arrays: Tensor) -> bool:
    if is_compiling():
        return False
    stack = torch._C._functorch.get_interpreter_stack() or ()
    return all(level.key() != torch._C._functorch.TransformType.Vmap for level in stack)


def may_vary(array: Tensor) -> bool:
    if torch.compiler.is_compiling():
        return bool(array.requires_grad) or torch._C._are_functorch_transforms_active()
    return bool(array.is_floating_point()) and is_recorded(array)


def copied(array: Tensor) -> Tensor:
    return array.clone()


def ones(length: int) -> Tensor:
    return torch.ones(length, dtype=torch.float64, device="cpu")


def widest() -> str:
    return "float64"


def detached(array: Tensor) -> Tensor:
    return array.detach()


def convert(values: Any, dtype: str | None = None) -> Tensor:
    kind = None if dtype is None else getattr(torch, dtype)
    if isinstance(values, torch.Tensor):
        return values if kind is None or values.dtype == kind else values.to(kind)
    if isinstance(values, float):
        return torch.ones((), dtype=kind, device="cpu") * values  # it may be a traced number
    copied = values.copy() if isinstance(values, np.ndarray) else values  # torch takes no views
    return torch.as_tensor(copied, dtype=kind, device="cpu")


def vjp(function: Callable[..., Tensors], *inputs: Tensor) -> Callable[..., Tensors]:
    # A saved tensor may belong to a transform that has ended. Its view does not.
    back: Callable[..., Tensors] = torch.func.vjp(function, *(x.view_as(x) for x in inputs))[1]
    return back


def apply(name: str, static: Static, *inputs: Tensor) -> Tensors:
    if torch.compiler.is_dynamo_compiling():
        from . import torch_compiled

        traced: Tensors = torch_compiled.call(name, static, *inputs)
        return traced
    return call(name, static, *inputs)


def call(name: str, static: Static, *inputs: Tensor) -> Tensors:
    """`apply`, once Dynamo is out of the way."""
    text = encoded(static)
    if torch.jit.is_tracing():  # it cannot save a Function
        return _call_registered(name, text, *inputs)
    if not torch.is_grad_enabled() and not _is_transformed():  # as in a plain backward pass
        return _Call.forward(name, text, *inputs)
    outputs: Tensors = _Call.apply(name, text, *inputs)
    return outputs


def _is_transformed() -> bool:
    forward_mode = torch.autograd.forward_ad._current_level >= 0
    return bool(forward_mode or torch._C._are_functorch_transforms_active())


def _call_registered(name: str, text: str, *inputs: Tensor) -> Tensors:
    outputs = getattr(torch.ops.pot_dualex, name).default(text, *inputs)
    return outputs if isinstance(outputs, tuple) else (outputs,)


def _call_kernel(name: str, text: str, *inputs: Tensor) -> Tensors:
    arrays = [x if x is None else x.numpy(force=True) for x in inputs]
    return tuple(map(torch.from_numpy, run(name, text, arrays)))


def _remember(ctx: Any, name: str, text: str, inputs: Tensors, outputs: Tensors) -> None:
    ctx.operator, ctx.text = name, text
    ctx.set_materialize_grads(False)
    reads = OPERATORS[name].reads  # the caller may change any other output in place
    ctx.save_for_backward(*inputs, *(x if k in reads else None for k, x in enumerate(outputs)))


def _pull_back(ctx: Any, cotangents: Tensors) -> Tensors:
    operator, saved = OPERATORS[ctx.operator], ctx.saved_tensors
    if all(cotangent is None for cotangent in cotangents):
        return (None,) * operator.inputs
    inputs, outputs = saved[: operator.inputs], saved[operator.inputs :]
    wanted = ctx.needs_input_grad[-operator.inputs :]
    return operator.pullback(library, decoded(ctx.text), inputs, outputs, cotangents, wanted)


class _Call(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(*arguments: Any) -> Tensors:
        # The dispatcher takes longer than a small kernel. Tracers need it, and so do the batches
        # of ``is_grads_batched``, which it loops over.
        is_looped = torch._C._functorch.is_legacy_batchedtensor
        dispatches = is_compiling() or any(is_looped(x) for x in arguments[2:] if x is not None)
        return (_call_registered if dispatches else _call_kernel)(*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensors) -> None:
        name, text, *arrays = inputs
        _remember(ctx, name, text, arrays, output)
        ctx.save_for_forward(*arrays, *output)

    @staticmethod
    def backward(ctx: Any, *cotangents: Tensor) -> Tensors:
        return None, None, *_pull_back(ctx, cotangents)

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Tensors:
        # torch turns forward mode off here, which would make an outer forward derivative zero.
        dual, count = torch.autograd.forward_ad, OPERATORS[ctx.operator].inputs
        with dual._set_fwd_grad_enabled(True):
            saved = [x if x is None else dual.unpack_dual(x).primal for x in ctx.saved_tensors]
            static, inputs, outputs = decoded(ctx.text), saved[:count], saved[count:]
            return tuple(push_forward(library, ctx.operator, static, inputs, outputs, tangents[2:]))

    @staticmethod
    def vmap(info: Any, axes: Any, name: str, text: str, *inputs: Tensor) -> tuple[Tensors, Any]:
        length = 1 if OPERATORS[name].broadcasts else info.batch_size

        def batched(x: Tensor, axis: int | None) -> Tensor:
            return x.expand(length, *x.shape) if axis is None else x.movedim(axis, 0)

        arrays = (x if x is None else batched(x, k) for x, k in zip(inputs, axes[2:], strict=True))
        return _Call.apply(name, text, *arrays), (0,) * OPERATORS[name].outputs


# torch asks for this on every call, and working it out takes as long as a small solve.
_Call.forward.__signature__ = inspect.signature(_Call.forward)  # type: ignore[attr-defined]


def _returned(outputs: Tensors) -> Any:
    return tuple(outputs) if len(outputs) > 1 else outputs[0]


def _kernel(name: str, text: str, *inputs: Tensor) -> Any:
    return _returned(_call_kernel(name, text, *inputs))


def _fake(name: str, text: str, *inputs: Tensor) -> Any:
    like, layouts = inputs[0], OPERATORS[name].layouts(decoded(text), *inputs)
    return _returned([like.new_empty(shape, dtype=getattr(torch, kind)) for shape, kind in layouts])


def _register(name: str) -> None:
    operator, qualified = OPERATORS[name], f"pot_dualex::{name}"
    arguments = "".join(f", Tensor? x{k}" for k in range(operator.inputs))
    results = ", ".join(["Tensor"] * operator.outputs)
    torch.library.define(qualified, f"(str static{arguments}) -> ({results})")
    torch.library.impl(qualified, "cpu", functools.partial(_kernel, name))
    torch.library.register_fake(qualified, functools.partial(_fake, name))

    def remember(ctx: Any, inputs: Any, output: Any) -> None:
        _remember(ctx, name, inputs[0], inputs[1:], output if operator.outputs > 1 else (output,))

    def backward(ctx: Any, *cotangents: Tensor) -> Tensors:
        return None, *_pull_back(ctx, cotangents)

    torch.library.register_autograd(qualified, backward, setup_context=remember)


for _name in OPERATORS:
    _register(_name)
