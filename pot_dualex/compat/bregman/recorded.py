"""The results of POT's Sinkhorn functions, on arrays that torch or JAX records."""

from typing import Any

from ..._autodiff.operators import Tensor
from ..._autodiff.recorded import Solved
from .._entropic import log_scalings_of
from .._recorded import outcomes_of
from .logs import log_of


def result_of(solved: Solved, wants_plan: bool) -> Tensor:
    return (
        solved.plan()
        if wants_plan and solved.posed.b.ndim == 1
        else solved.cast(solved.value_linear)
    )


def recorded_log(solved: Solved, keys: tuple[str, ...], period: int | None) -> dict[str, Any]:
    """Inside a compiled or vectorised function it has no errors and no count of iterations."""
    posed, xp = solved.posed, solved.posed.library.xp
    f, g = log_scalings_of(xp, solved.potentials(), posed.weights(), posed.reg)
    shift = (xp.amax(f, -1) - xp.amax(g, -1))[..., None] / 2
    f, g = f - shift, g + shift
    scalings = (f.T, g.T) if f.ndim == 2 else (f, g)
    return log_of(xp, outcomes_of(solved), scalings, keys, posed.reg, solved.cast, period)
