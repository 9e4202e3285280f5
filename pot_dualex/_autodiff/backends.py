"""Arrays of torch, JAX, TensorFlow and CuPy, recognised without importing any of them.

An array is *recorded* if its library follows what happens to it, to differentiate, vectorise or
compile. It then has to go through the operators. Any other is simply read as NumPy's.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Array

_ARRAY_CLASSES = (
    ("torch", "Tensor"),
    ("jax", "Array"),
    ("jax.core", "Tracer"),
    ("cupy", "ndarray"),
    ("tensorflow", "Tensor"),
    ("tensorflow", "Variable"),
)
PLAIN = (np.ndarray, float, type(None), list, int, tuple)


def library(array: Any) -> str | None:
    """``"torch"``, ``"jax"``, ``"cupy"`` or ``"tensorflow"``; None for anything else."""
    if type(array) not in PLAIN:
        for module, name in _ARRAY_CLASSES:
            if module in sys.modules and isinstance(array, getattr(sys.modules[module], name, ())):
                return module.partition(".")[0]
    return None


def first_foreign(*arrays: Any) -> Any:
    """The first argument that belongs to one of those libraries, or None."""
    for array in arrays:
        if type(array) not in PLAIN and library(array):
            return array
    return None


def _is_traced(array: Any) -> bool:
    return isinstance(array, sys.modules["jax.core"].Tracer)


def is_torch_tracing() -> bool:
    """Whether torch is building a program, and not just running one."""
    torch = sys.modules["torch"]
    return bool(
        torch.compiler.is_compiling()
        or torch.jit.is_tracing()
        or torch._C._len_torch_dispatch_stack()  # as under make_fx, or with fake tensors
    )


def is_dynamo_tracing() -> bool:
    """Whether ``torch.compile`` is reading this very code."""
    return "torch._dynamo" in sys.modules and sys.modules["torch"].compiler.is_dynamo_compiling()


def outside_dynamo(function: Callable[..., Any], args: Any, kwargs: dict[str, Any]) -> Any:
    """Call a function at a break in the graph. Dynamo would follow NumPy into cffi, and crash."""
    return sys.modules["torch"].compiler.disable(function)(*args, **kwargs)


def is_recorded(array: Any) -> bool:
    """Whether torch or JAX follows what happens to ``array``."""
    name = library(array)
    if name != "torch":
        return name == "jax" and _is_traced(array)
    torch = sys.modules["torch"]
    if is_torch_tracing() or (array.requires_grad and torch.is_grad_enabled()):
        return True
    if torch._C._are_functorch_transforms_active():
        return True
    return not array.is_sparse and torch.autograd.forward_ad.unpack_dual(array).tangent is not None


def obstacle(*arrays: Any, differentiable: bool = False) -> str | None:
    """Why we cannot take these arrays, if so. ``differentiable`` callers take recorded ones."""
    for array in arrays:
        name = library(array)
        if name is None:
            continue
        if name not in ("torch", "jax"):
            return f"{name} arrays"
        if not differentiable and is_recorded(array):
            return "a gradient through the iterations"
        if name == "torch":
            if array.device.type != "cpu":
                return "arrays that are not on the CPU"
            if array.layout != sys.modules["torch"].strided:
                return "sparse torch tensors"
        elif _is_traced(array):
            if sys.modules["jax"].default_backend() != "cpu":
                return "arrays that are not on the CPU"
        elif any(device.platform != "cpu" for device in array.devices()):
            return "arrays that are not on the CPU"
    return None


def detached(array: Any) -> Any:
    """The same values, with no gradient. A compiler or a vectoriser still records them."""
    name = library(array)
    if name == "jax" and _is_traced(array):
        return sys.modules["jax"].lax.stop_gradient(array)
    return array.detach() if name == "torch" else array


def to_numpy(array: Any) -> Any:
    """A torch or JAX array's values, shared if possible. Anything else comes back as it is."""
    name = library(array)
    if name is None:
        return array
    if "bfloat16" in str(array.dtype):  # the one floating type that NumPy lacks
        array = array.float() if name == "torch" else array.astype(np.float32)
    return array.numpy(force=True) if name == "torch" else np.asarray(detached(array))


def from_numpy(values: Array | float, like: Any) -> Any:
    """``values`` in the library and dtype of ``like``; in a float dtype if that holds integers."""
    if library(like) == "torch":
        torch = sys.modules["torch"]
        dtype = like.dtype if like.is_floating_point() else torch.get_default_dtype()
        return torch.from_numpy(np.asarray(values)).to(dtype)
    jax = sys.modules["jax"]
    floating = jax.numpy.issubdtype(like.dtype, jax.numpy.floating)
    array = jax.numpy.asarray(values, like.dtype if floating else float)
    return jax.device_put(array, next(iter(like.devices())))
