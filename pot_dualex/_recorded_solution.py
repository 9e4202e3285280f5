"""`transport` on arrays that torch or JAX records, and the solution that it returns."""

import math
from typing import Any

from ._autodiff import recorded
from ._autodiff.backends import to_numpy
from ._autodiff.operators import Library, Tensor
from ._autodiff.recorded import Later, Posed
from ._autodiff.reference import Reference
from ._autodiff.rules import total
from ._costs import Grid
from ._solution import Solution
from ._types import Settings


def _weights(library: Library, a: Any, b: Any, cost: Any, shape: tuple[int, int]) -> list[Tensor]:
    """A side that is None is uniform, with the other's total."""
    given = [
        w if w is None else recorded.as_weights(library, name, w, cost, length)
        for name, w, length in (("a", a, shape[0]), ("b", b, shape[1]))
    ]
    for side in (0, 1):
        if (a, b)[side] is None:
            given[side] = recorded.uniform(library, shape[side])
            if (a, b)[1 - side] is not None:
                given[side] = given[side] * total(
                    library.convert(given[1 - side], library.widest())
                )
    return given


def transport_recorded(
    library: Library,
    arrays: tuple[Any, Any, Any],
    reg: Any,
    unbalanced: Any,
    reference: Any,
    potentials_init: Any,
    settings: Settings,
) -> Solution:
    """``arrays`` are a, b and the cost."""
    a, b, cost = arrays
    data = recorded.as_cost(library, cost)
    p, q = _weights(library, a, b, cost, data.shape)
    dtype = recorded.promoted(library, *arrays)
    posed = Posed(library, p, q, data, dtype, weight_dtypes=recorded.floating_dtypes(a, b))
    if reg is not None:
        posed = posed._replace(reg=recorded.as_number(library, "reg", reg))
    if unbalanced is not None or reference is not None:
        posed = posed.penalised("unbalanced", math.inf if unbalanced is None else unbalanced)
    posed = posed.started("potentials_init", potentials_init).copied()
    measure = None
    if reference is not None:
        measure = Reference(posed, None if isinstance(reference, str) else reference)
    solved = recorded.solve(posed if measure is None else measure.posed, settings)
    return RecordedSolution(solved, measure, cost.shape if isinstance(cost, Grid) else None)


class RecordedSolution(Solution):
    """A solution whose values, potentials and plan are tensors, with their derivatives."""

    def __init__(
        self, solved: recorded.Solved, measure: Reference | None, image: tuple[int, ...] | None
    ) -> None:
        self._solved, self._measure, self._image = solved, measure, image
        self._value = solved.cast(solved.value if measure is None else measure.value(solved))
        library = solved.posed.library
        self._value_linear = Later(self._find_value_linear, library)
        self._potentials = Later(self._find_potentials, library)
        self._plan = Later(solved.plan, library)
        if (heard := solved.heard) and (problem := heard.problem):
            super().__init__(heard.outcomes[0], problem.cost, problem.a, problem.b)

    def __getattr__(self, name: str) -> Any:
        if name == "_outcome":
            raise RuntimeError(
                "inside a compiled or vectorised function a solution has only its arrays: value, "
                "value_linear, potentials, plan and apply()"
            )
        raise AttributeError(f"'Solution' object has no attribute {name!r}")

    def _find_value_linear(self) -> Tensor:
        solved, measure = self._solved, self._measure
        return solved.cast(solved.value_linear if measure is None else measure.value_linear(solved))

    def _find_potentials(self) -> tuple[Tensor, Tensor]:
        solved, (f, g) = self._solved, self._solved.potentials()
        if self._measure is not None:
            ratios, reg = self._measure.log_ratios, solved.posed.reg
            f, g = f + reg * ratios[0], g + reg * ratios[1]
        return solved.cast(f), solved.cast(g)

    @property
    def value(self) -> Any:
        return self._value

    @property
    def value_linear(self) -> Any:
        return self._value_linear.get()

    @property
    def potentials(self) -> Any:
        return self._potentials.get()

    @property
    def plan(self) -> Any:
        return self._plan.get()

    @property
    def gap(self) -> float:
        return self._outcome.value - self._outcome.lower_bound

    @property
    def lower_bound(self) -> Any:
        return self._value - self.gap

    def apply(self, values: Any) -> Any:
        plan, library, image = self.plan, self._solved.posed.library, self._image
        array = self._solved.cast(recorded.as_tensor(library, "values", values))
        shape, (n, m) = tuple(array.shape), plan.shape
        if not (image and shape[: len(image)] == image):
            if shape[:1] != (m,):
                raise ValueError(f"values must have one row for each of {m} targets, not {shape}")
            shape = (n, *shape[1:])
        return (plan @ array.reshape(m, -1)).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is stored as a plain solution, with no derivatives."""
        plain, outcome = Solution.__new__(Solution), self._outcome
        if self._measure is not None:
            value = float(to_numpy(self.value))
            outcome = outcome._replace(
                value=value,
                value_linear=float(to_numpy(self.value_linear)),
                lower_bound=value - self.gap,
                potentials=(to_numpy(self.potentials[0]), to_numpy(self.potentials[1])),
            )
        plain._outcome, plain._cost, plain._row_sums = outcome, self._cost, self._row_sums
        return object.__new__, (Solution,), plain.__getstate__()

    def __repr__(self) -> str:
        return f"Solution(value={self.value!r})"
