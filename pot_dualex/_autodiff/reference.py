r"""An unbalanced problem whose entropy is relative to another measure than ``outer(a, b)``.

Under the counting measure, a side with weights ``w`` and the penalty ``rho`` has the plan that it
has under the product measure with the weights ``w ** (rho / (rho + reg))``. A matrix ``c`` is the
counting measure on the cost ``C - reg log c``. So the product's derivatives serve for all three.
"""

from typing import Any

from .._errors import ShapeError
from .operators import Tensor
from .recorded import Posed, Solved, as_tensor, stored
from .rules import log_weights, total


class Reference:
    """``posed`` is the problem to solve in place of the one given."""

    def __init__(self, given: Posed, c: Any = None, name: str = "reference") -> None:
        """``c`` is a matrix, or None for the counting measure."""
        library, reg, cost = given.library, given.reg, given.cost
        xp, wide = library.xp, library.widest()
        self._c: Tensor = None
        if c is not None:
            self._c = library.convert(as_tensor(library, name, c), wide)
            if tuple(self._c.shape) != cost.shape:
                shape = tuple(self._c.shape)
                raise ShapeError(f"{name} must have the cost's shape, {cost.shape}, not {shape}")
            (matrix,) = stored(library, cost, wide).arrays
            folded = xp.where(self._c == 0, xp.inf, matrix - reg * log_weights(xp, self._c))
            cost = cost._replace(kind="dense", arrays=(folded,), metric="")
        constant, self.log_ratios, weights = 0 * reg, [], []
        for side, w in enumerate(given.weights()):
            log, penalty = log_weights(xp, w), given.penalties[..., side, None]
            soft = penalty < xp.inf
            penalty = xp.where(soft, penalty, 1)
            ratio = xp.where(soft, -log * reg / (penalty + reg), 0)
            constant = constant + total(w * xp.where(soft, -penalty * xp.expm1(ratio), reg * log))
            self.log_ratios.append(ratio)
            weights.append(w * xp.exp(ratio))
        self._constant = constant - reg * total(weights[0]) * total(weights[1])
        self.posed = given._replace(a=weights[0], b=weights[1], cost=cost)

    def value(self, solved: Solved) -> Tensor:
        """The given problem's objective."""
        value = solved.value + self._constant[..., 0]
        return value if self._c is None else value + self.posed.reg[0] * self._c.sum()

    def value_linear(self, solved: Solved) -> Tensor:
        """The plan's cost under the given cost."""
        if self._c is None:
            return solved.value_linear
        tilt = (solved.plan() * log_weights(self.posed.library.xp, self._c)).sum()
        return solved.value_linear + self.posed.reg[0] * tilt
