"""What torch and JAX are told about an operator, in terms that suit both.

An operator has a NumPy kernel, and one derivative rule: its pullback, which takes the cotangents of
the outputs to those of the inputs. A pullback is built from array operations and other operators,
so it can be differentiated again. Forward mode is its transpose.

All the arrays of a call have the same number of leading batch axes. An input may be None.
"""

import functools
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._types import Array

Tensor = Any  # an array of the library at hand
Tensors = Sequence[Tensor]
Static = dict[str, Any]  # what is known of a call when it is traced; it travels as JSON
Layout = tuple[tuple[int, ...], str]  # a shape, and the name of a dtype


class Library(Protocol):
    """What the rules need from torch or JAX. Each adapter module is one."""

    xp: Any  # the namespace of array functions

    def apply(self, name: str, static: Static, *inputs: Tensor) -> Tensors:
        """Call the operator of this name."""

    def vjp(self, function: Callable[..., Tensors], *inputs: Tensor) -> Callable[..., Tensors]:
        """The pullback of ``function`` at ``inputs``, which takes a tuple of cotangents."""

    def convert(self, values: Any, dtype: str | None = None) -> Tensor:
        """An array of the library, from one of its own, NumPy's, a list or a number."""

    def detached(self, array: Tensor) -> Tensor:
        """The same values, with no derivative."""

    def copied(self, array: Tensor) -> Tensor:
        """The same values and derivatives, safe from a later change in place."""

    def ones(self, length: int) -> Tensor:
        """In the widest dtype."""

    def widest(self) -> str:
        """The name of the most precise dtype."""

    def may_vary(self, array: Tensor) -> bool:
        """False only if nobody can ask for a derivative with respect to ``array``."""

    def recording(self) -> AbstractContextManager[Any]:
        """Within it derivatives are recorded, even if the caller has since switched that off."""

    def is_compiling(self) -> bool:
        """Whether Python itself is being traced, so that a side effect would break the graph."""

    def runs_at_once(self, *arrays: Tensor) -> bool:
        """Whether the arrays have values now, for Python to branch on."""


Pullback = Callable[[Library, Static, Tensors, Tensors, Tensors, Sequence[bool]], Tensors]


class Operator(NamedTuple):
    """``pullback(library, static, inputs, outputs, cotangents, wanted)`` gives a cotangent for each
    input. None stands for zero, on both sides, and an input that is not wanted may get it."""

    inputs: int
    outputs: int
    kernel: Callable[..., Sequence[Array]]  # (static, *inputs)
    layouts: Callable[..., Sequence[Layout]]  # the same, from the inputs' shapes and dtypes alone
    pullback: Pullback
    broadcasts: bool = True  # a batch axis of length 1 is shared by all the problems
    reads: tuple[int, ...] = ()  # the outputs that the pullback needs; it may get None for the rest


OPERATORS: dict[str, Operator] = {}


def _plain(value: Any) -> Any:
    """A NumPy number, or one that a compiler has made a symbol."""
    return int(value) if "int" in type(value).__name__.lower() else float(value)


def encoded(static: Static) -> str:
    """A text is hashable, and survives in a saved program."""
    return json.dumps(static, default=_plain)


@functools.lru_cache(maxsize=256)
def decoded(text: str) -> Static:
    """Shared between calls, so not to be changed."""
    static: Static = json.loads(text)
    return static


def dtype_name(array: Any) -> str:
    """Such as ``"float32"``, in any library."""
    return str(array.dtype).rpartition(".")[2]


def run(name: str, text: str, inputs: Sequence[Array | None]) -> list[Array]:
    """The kernel's outputs, C-ordered and in the dtypes that were promised."""
    operator, static = OPERATORS[name], decoded(text)
    outputs = zip(operator.kernel(static, *inputs), operator.layouts(static, *inputs), strict=True)
    return [np.asarray(output, dtype, order="C") for output, (_, dtype) in outputs]


def batch_shape(depth: int, *arrays: Tensor) -> tuple[int, ...]:
    """The first ``depth`` axes of the arrays, broadcast."""
    shape = [1] * depth
    for array in arrays:
        for axis in range(depth if array is not None else 0):
            if array.shape[axis] != 1:
                shape[axis] = array.shape[axis]
    return tuple(shape)


def each_problem(batch: tuple[int, ...], *arrays: Any) -> Iterator[Sequence[Any]]:
    """Each problem's view of the arrays. An axis of length 1 gives them all the same."""
    if not batch:
        yield arrays
        return
    whole = [
        x if x is None or x.shape[: len(batch)] == batch else _shared(x, batch) for x in arrays
    ]
    for index in np.ndindex(batch):
        yield [None if x is None else x[index] for x in whole]


def _shared(array: Array, batch: tuple[int, ...]) -> Array:
    """As ``np.broadcast_to``, but it can be added to."""
    axes = zip(array.shape, array.strides, strict=True)
    strides = [0 if length == 1 else stride for length, stride in axes][: len(batch)]
    shape = batch + array.shape[len(batch) :]
    return np.lib.stride_tricks.as_strided(array, shape, (*strides, *array.strides[len(batch) :]))


def summed_to(array: Tensor, like: Tensor) -> Tensor:
    """The cotangent of ``like``, from that of its broadcast."""
    axes = [k for k in range(like.ndim) if like.shape[k] == 1 and array.shape[k] != 1]
    return array.sum(tuple(axes)).reshape(like.shape) if axes else array


def by_formula(formula: Callable[..., Tensors]) -> Pullback:
    """The pullback of an operator that equals ``formula(library, static, *inputs)``.

    The kernel is then a quicker or leaner way to the same numbers, and the library differentiates
    the formula only if somebody asks.
    """

    def pullback(
        library: Library,
        static: Static,
        inputs: Tensors,
        outputs: Tensors,
        cotangents: Tensors,
        wanted: Sequence[bool],
    ) -> Tensors:
        places = [k for k in range(len(inputs)) if wanted[k]]
        given = [k for k in range(len(cotangents)) if cotangents[k] is not None]

        def restricted(*moving: Tensor) -> Tensors:
            moved = dict(zip(places, moving, strict=True))
            results = formula(library, static, *(moved.get(k, x) for k, x in enumerate(inputs)))
            return tuple(library.convert(results[k], dtype_name(cotangents[k])) for k in given)

        back = library.vjp(restricted, *(inputs[k] for k in places))
        found = dict(zip(places, back(tuple(cotangents[k] for k in given)), strict=True))
        return [found.get(k) for k in range(len(inputs))]

    return pullback


def push_forward(
    library: Library,
    name: str,
    static: Static,
    inputs: Tensors,
    outputs: Tensors,
    tangents: Tensors,
) -> Tensors:
    """The tangents of the outputs, of which those that hold integers get None.

    The pullback is linear in its cotangents, so its own pullback with respect to them is the
    forward derivative.
    """
    wanted = [tangent is not None for tangent in tangents]
    smooth = [k for k, output in enumerate(outputs) if "float" in dtype_name(output)]
    reached: list[int] = []

    def pull(*given: Tensor) -> Tensors:
        cotangents = list(map(dict(zip(smooth, given, strict=True)).get, range(len(outputs))))
        found = OPERATORS[name].pullback(library, static, inputs, outputs, cotangents, wanted)
        reached[:] = [k for k, x in enumerate(found) if wanted[k] and x is not None]
        return (given[0] * 0, *(found[k] for k in reached))  # a library wants at least one output

    zeros = [library.xp.zeros_like(outputs[k]) for k in smooth]
    back = library.vjp(pull, *zeros)
    pushed = dict(zip(smooth, back((zeros[0], *(tangents[k] for k in reached))), strict=True))
    return [pushed.get(k) for k in range(len(outputs))]
