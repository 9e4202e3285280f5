"""Arrays of torch, JAX, TensorFlow and CuPy, recognised without importing any of them."""

import sys
from functools import lru_cache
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


@lru_cache(maxsize=256)
def _library_of(kind: type) -> str | None:
    for module, name in _ARRAY_CLASSES:
        if issubclass(kind, getattr(sys.modules.get(module), name, ())):
            return module.partition(".")[0]
    return None


def library(array: Any) -> str | None:
    """``"torch"``, ``"jax"``, ``"cupy"`` or ``"tensorflow"``; None for anything else."""
    kind: type = type(array)
    return None if kind is np.ndarray else _library_of(kind)


def first_foreign(*arrays: Any) -> Any:
    """The first argument that belongs to one of those libraries, or None."""
    for array in arrays:
        if type(array) is not np.ndarray and library(array):
            return array
    return None


def _is_traced(array: Any) -> bool:
    return isinstance(array, sys.modules["jax.core"].Tracer)


def needs_gradient(*arrays: Any) -> bool:
    """Whether torch or JAX is recording what happens to any of the arguments."""
    for array in arrays:
        name = library(array)
        if name == "jax" and _is_traced(array):
            return True
        if name == "torch":
            torch = sys.modules["torch"]
            if (array.requires_grad and torch.is_grad_enabled()) or _has_tangent(array):
                return True
    return False


def _has_tangent(tensor: Any) -> bool:
    dual = sys.modules["torch"].autograd.forward_ad.unpack_dual
    return not tensor.is_sparse and dual(tensor).tangent is not None


def obstacle(*arrays: Any, differentiable: bool = False) -> str | None:
    """Why a call with these arguments must go to POT, or None if `to_numpy` can read them all.

    ``differentiable`` says that the caller attaches reverse-mode gradients itself.
    """
    for array in arrays:
        name = library(array)
        if name is None:
            continue
        if name not in ("torch", "jax"):
            return f"{name} arrays"
        if not differentiable and needs_gradient(array):
            return "a gradient through the iterations"
        if name == "torch":
            if array.device.type != "cpu":
                return "arrays that are not on the CPU"
            if array.layout != sys.modules["torch"].strided:
                return "sparse torch tensors"
            if _has_tangent(array) or sys.modules["torch"]._C._are_functorch_transforms_active():
                return "forward mode or a torch.func transform"
        elif _is_traced(array := detached(array)):
            return "arrays traced by jax.jit or jax.vmap"
        elif any(device.platform != "cpu" for device in array.devices()):
            return "arrays that are not on the CPU"
    return None


def detached(array: Any) -> Any:
    """The same values, with no gradient."""
    name = library(array)
    if name == "jax" and _is_traced(array):
        return sys.modules["jax"].lax.stop_gradient(array)
    return array.detach() if name == "torch" else array


def is_bfloat16(array: Any) -> bool:
    """Whether ``array`` has the one floating type of torch and JAX that NumPy lacks."""
    return library(array) is not None and "bfloat16" in str(array.dtype)


def to_numpy(array: Any) -> Any:
    """A torch or JAX array's values, shared if possible. Anything else comes back as it is."""
    name = library(array)
    if name is None:
        return array
    array = detached(array)
    if is_bfloat16(array):
        array = array.float() if name == "torch" else array.astype(np.float32)
    return array.numpy(force=True) if name == "torch" else np.asarray(array)


def from_numpy(values: Array | float, like: Any) -> Any:
    """``values`` in the library and dtype of ``like``; in a float dtype if that holds integers."""
    if library(like) == "torch":
        torch = sys.modules["torch"]
        dtype = like.dtype if like.is_floating_point() else torch.get_default_dtype()
        return torch.from_numpy(np.asarray(values)).to(dtype)
    jax = sys.modules["jax"]
    floating = jax.numpy.issubdtype(like.dtype, jax.numpy.floating)
    array = jax.numpy.asarray(values, like.dtype if floating else float)
    return jax.device_put(array, next(iter(detached(like).devices())))
