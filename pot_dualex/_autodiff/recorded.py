"""Solves a problem whose arrays are recorded: the one way in to the operators.

``torch.compile`` traces this code, so it keeps to plain Python and reads no array's values.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from .._arrays import real_array
from .._costs import Grid, Points, checked_shape, cost_data
from .._errors import ShapeError
from .._types import CostData, Settings
from . import backends
from .costs import as_inputs
from .operators import Library, Static, Tensor, Tensors, dtype_name
from .rules import rescaled
from .solves import no_derivative
from .solving import Heard, listener


def members(given: Any) -> tuple[Any, ...]:
    """The objects in an argument that may be a pair, any of which may be a tensor."""
    return tuple(given) if isinstance(given, (tuple, list)) else (given,)


def arrays_in(*given: Any) -> list[Any]:
    """The arguments, with the clouds in place of any `Points`."""
    return [x for own in given for x in ((own.X, own.Y) if isinstance(own, Points) else (own,))]


def recorder(*given: Any) -> Library | None:
    """The library that records any of the arrays or `Points`."""
    for own in given:
        if type(own) in backends.PLAIN:
            continue
        for array in arrays_in(own):
            if backends.is_recorded(array):
                return _adapter(backends.library(array), arrays_in(*given))
    return None


def _adapter(name: str | None, arrays: Sequence[Any]) -> Library:
    if any(backends.library(x) not in (name, None) for x in arrays):
        raise ValueError("the arrays mix torch and JAX: convert them to one of the two")
    if name == "torch":
        from . import torch_adapter

        return torch_adapter
    from . import jax_adapter

    return jax_adapter


def floating_dtypes(*given: Any) -> list[str]:
    """The names of those dtypes that are floating, among the non-empty arrays of torch or JAX."""
    arrays = [x for x in arrays_in(*given) if backends.library(x) and tuple(x.shape) != (0,)]
    return [dtype_name(x) for x in arrays if "float" in dtype_name(x)]


def promoted(library: Library, *given: Any) -> str:
    """The dtype that arithmetic on the arrays would give."""
    names = floating_dtypes(*given) or [library.widest()]
    if all(name == names[0] for name in names):
        return names[0]
    return "float64" if "float64" in names else "float32"


def computed_in(dtype: str) -> str:
    """The nearest dtype that the C core reads and writes."""
    return "float32" if dtype in ("float32", "float16", "bfloat16") else "float64"


def as_tensor(library: Library, name: str, values: Any) -> Tensor:
    """Real numbers, as a tensor in float32 or float64."""
    if backends.library(values):
        if "complex" in dtype_name(values):
            raise TypeError(f"{name} must hold real numbers, not {dtype_name(values)}")
        return library.convert(values, computed_in(dtype_name(values)))
    if isinstance(values, (int, float)):
        return library.convert(values * 1.0, library.widest())
    if library.is_compiling():  # which cannot follow NumPy's checks
        return library.convert(values, library.widest())
    return library.convert(real_array(name, values))


def as_number(library: Library, name: str, value: Any) -> Tensor:
    """One number, as a vector of length 1 in the widest dtype."""
    tensor = as_tensor(library, name, value)
    if math.prod(tensor.shape) != 1:
        raise TypeError(f"{name} must be a number, not of shape {tuple(tensor.shape)}")
    return library.convert(tensor.reshape(1), library.widest())


def as_cost(library: Library, cost: Any, name: str = "cost") -> CostData:
    """Any kind of cost, with tensors for its arrays."""
    if backends.library(cost):
        shape = tuple(cost.shape)
        if len(shape) != 2 or 0 in shape:  # an exported program's sizes must stay free of bounds
            checked_shape(name, shape)
        return CostData("dense", shape, (as_tensor(library, name, cost),))
    if isinstance(cost, Points):
        x, y = as_tensor(library, "X", cost.X), as_tensor(library, "Y", cost.Y)
        return CostData("points", (x.shape[0], y.shape[0]), (x, y), cost.metric)
    data = cost_data(cost, name)
    return data._replace(arrays=tuple(library.convert(array) for array in data.arrays))


def as_weights(library: Library, name: str, values: Any, cost: Any, length: int) -> Tensor:
    """A vector for one side of ``cost``, which is as the caller gave it."""
    weights = as_tensor(library, name, values)
    if tuple(weights.shape) == (length,):
        return weights
    if isinstance(cost, Grid) and tuple(weights.shape) == cost.shape:
        return weights.reshape(length)
    shape = tuple(weights.shape)
    raise ShapeError(f"{name} must have shape ({length},) to match the cost, not {shape}")


def uniform(library: Library, length: int) -> Tensor:
    """Weights that total 1."""
    return library.ones(length) / length


def stored(library: Library, cost: CostData, dtype: str) -> CostData:
    """The cost as a matrix."""
    if cost.kind == "dense":
        return cost
    static, places = as_inputs(cost)
    if cost.kind == "points":
        places = [library.convert(x, dtype) for x in cost.arrays] + [None]
    (matrix,) = library.apply("matrix", {**static, "dtype": dtype}, *places)
    return CostData("dense", cost.shape, (matrix,))


class Posed(NamedTuple):
    """A problem of tensors. The weights and a matrix may have a leading axis, for a batch."""

    library: Library
    a: Tensor
    b: Tensor
    cost: CostData
    dtype: str  # of the results
    reg: Tensor = None  # from `as_number`
    penalties: Tensor = None  # both
    fixed: bool = True  # both marginals are
    start: Tensors = (None, None)  # potentials
    weight_dtypes: Sequence[str] = ()  # as they were given, which says how well totals can agree

    def _mapped(self, function: Callable[[Tensor], Tensor]) -> "Posed":
        given = self.a, self.b, self.reg, self.penalties, *self.cost.arrays
        mapped: Tensors = [x if x is None else function(x) for x in given]
        a, b, reg, penalties, *arrays = mapped
        cost = self.cost._replace(arrays=tuple(arrays))
        return self._replace(a=a, b=b, reg=reg, penalties=penalties, cost=cost)

    def detached(self) -> "Posed":
        """The same problem, with no derivatives."""
        return self._mapped(self.library.detached)

    def copied(self) -> "Posed":
        """For results that are built later, by when an optimiser may have changed the inputs."""
        return self._mapped(self.library.copied)

    def penalised(self, name: str, given: Any) -> "Posed":
        """With the KL penalty ``given`` on both marginals, or a pair of them."""
        library = self.library
        is_array = not isinstance(given, (int, float)) and getattr(given, "ndim", 0) > 0
        sides = list(given) if is_array else members(given)
        if len(sides) not in (1, 2):
            raise ValueError(f"{name} must be a number or a pair of them, not {len(sides)} values")
        pair = [as_number(library, name, side) for side in (sides[0], sides[-1])]
        fixed = all(isinstance(side, float) and side == math.inf for side in sides)
        return self._replace(penalties=library.xp.concatenate(pair), fixed=fixed)

    def started(self, name: str, given: Any) -> "Posed":
        """With a pair of vectors to start from, unless that is None."""
        if given is None:
            return self
        if not hasattr(given, "__len__") or len(given) != 2:
            raise ValueError(f"{name} must be a pair of arrays")
        start = [as_tensor(self.library, name, side) for side in given]
        shapes, (n, m) = [tuple(side.shape) for side in start], self.cost.shape
        if shapes != [(n,), (m,)]:
            raise ShapeError(f"{name} must have lengths {n} and {m}, not {shapes[0]}, {shapes[1]}")
        return self._replace(start=start)

    def weights(self) -> Tensors:
        """Those of the plan ``a b exp((f + g - C) / reg)``, in the widest dtype."""
        a, b = (self.library.convert(x, self.library.widest()) for x in (self.a, self.b))
        return a, rescaled(a, b) if self.fixed else b


class Later:
    """A result that is built when it is first read."""

    def __init__(self, build: Callable[[], Any], library: Library | None = None) -> None:
        self._build: Callable[[], Any] | None = build
        self._library, self._result = library, None

    def get(self) -> Any:
        if self._build is not None:
            with nullcontext() if self._library is None else self._library.recording():
                self._result = self._build()
            self._build = None
        return self._result


class Solved:
    """The results of `solve`, with their derivatives. All but the plan are in the widest dtype."""

    def __init__(
        self,
        posed: Posed,
        static: Static,
        problem: Tensors,
        outputs: Tensors,
        heard: Heard | None = None,
    ) -> None:
        self.posed, self.static, self._problem, self._solution = posed, static, problem, outputs[2:]
        self.value, self.value_linear = outputs[0], outputs[1 if posed.reg is not None else 0]
        self.heard = heard  # None inside a compiled function

    def cast(self, array: Tensor) -> Tensor:
        """In the dtype of the results."""
        return self.posed.library.convert(array, self.posed.dtype)

    def detached(self) -> "Solved":
        """The same results, with no derivatives."""
        detach = self.posed.library.detached
        problem = [x if x is None else detach(x) for x in self._problem]
        outputs = [detach(x) for x in (self.value, self.value_linear, *self._solution)]
        return Solved(self.posed.detached(), self.static, problem, outputs, self.heard)

    def potentials(self) -> Tensors:
        """With fixed marginals, ``a @ f == b @ g``. Exact ones refuse a derivative for the cost."""
        library, (f, g) = self.posed.library, self._solution[:2]
        if self.posed.reg is not None:
            return f, g
        zero = no_derivative(library, *self._problem[4:6])
        return library.detached(f) + zero, library.detached(g) + zero

    def plan(self) -> Tensor:
        """Dense, in the dtype of the results. An exact one refuses a derivative for the weights."""
        library, inputs = self.posed.library, [*self._problem, *self._solution]
        if self.posed.reg is not None:
            return self.cast(library.apply("plan", self.static, *inputs)[0])
        inputs = [x if x is None else library.detached(x) for x in inputs]
        (plan,) = library.apply("plan", self.static, *inputs)
        return self.cast(plan + no_derivative(library, *self._problem[:2]))


def solve(
    posed: Posed,
    settings: Settings,
    solver: str = "solve",
    options: Static | None = None,
    *,
    cost_name: str = "cost",
    label: str = "problem {}",
    store: bool = False,
    strict: bool = True,
) -> Solved:
    """Solve by the `solver` of this name, which gets the ``options``. Errors use the two names.

    ``store`` solves for points on their matrix, which is not kept. With ``strict``, the derivative
    of a solve that stopped far from the optimum is an error.
    """
    library = posed.library
    static, cost = as_inputs(posed.cost)
    compiling = library.is_compiling()
    static.update(
        settings={key: x for key, x in settings.items() if key not in ("reg", "progress")},
        solver=solver,
        options=options or {},
        cost_name=cost_name,
        label=label,
        store=store,
        strict=strict,
        fixed=posed.fixed,
        weights=[*posed.weight_dtypes, dtype_name(posed.a), dtype_name(posed.b)],
        threads=settings.get("threads", 0),
        dtype=computed_in(posed.dtype),
        wide=library.widest(),
    )
    start = [x if x is None else library.detached(x) for x in posed.start]
    inputs = [posed.a, posed.b, posed.reg, posed.penalties, *cost, *start]
    cost_axes = 2 if posed.cost.kind in ("dense", "points") else 1
    axes = [1, 1, 1, 1, cost_axes, cost_axes, cost_axes, 1, 1]
    if any(x is not None and x.ndim > own for x, own in zip(inputs, axes, strict=True)):
        inputs = [
            x if x is None or x.ndim > own else x[None] for x, own in zip(inputs, axes, strict=True)
        ]
    if compiling:
        return Solved(posed, static, inputs[:7], library.apply("solve", static, *inputs))
    listener.settings, listener.heard = settings, None
    try:
        solved = Solved(posed, static, inputs[:7], library.apply("solve", static, *inputs))
        solved.heard = listener.heard
    finally:
        listener.settings = listener.heard = None
    return solved
