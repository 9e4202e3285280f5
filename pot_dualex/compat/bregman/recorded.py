"""POT's Sinkhorn functions on arrays that torch or JAX records."""

from typing import Any

from ..._autodiff import recorded
from ..._autodiff.backends import library as library_of
from ..._autodiff.operators import Library, Tensor
from ..._autodiff.recorded import Solved
from ..._types import Settings
from .._entropic import log_scalings_of
from .._recorded import pose, solve_by_scaling
from .logs import log_of


def _is_one_start(warmstart: Any) -> bool:
    """Whether it is a pair of vectors, as opposed to a start for each column of ``b``."""
    is_pair = isinstance(warmstart, (tuple, list)) and len(warmstart) == 2
    return is_pair and all(library_of(x) and x.ndim == 1 for x in warmstart)


def solve(
    library: Library,
    arrays: tuple[Any, Any, Any],
    reg: Any,
    warmstart: Any,
    settings: Settings,
    options: dict[str, Any],
) -> Solved:
    """``arrays`` are a, b and M, and ``options`` are those of the solver "sinkhorn"."""
    posed = pose(library, *arrays, recorded.promoted(library, *arrays), columns=True)
    posed = posed._replace(reg=recorded.as_number(library, "reg", reg))
    if posed.b.ndim == 1 or _is_one_start(warmstart):  # a start changes only the time to converge
        posed = posed.started("warmstart", warmstart)
    return solve_by_scaling(posed, settings, "sinkhorn", options)


def result_of(solved: Solved, wants_plan: bool) -> Tensor:
    return (
        solved.plan()
        if wants_plan and solved.posed.b.ndim == 1
        else solved.cast(solved.value_linear)
    )


def recorded_log(solved: Solved, keys: tuple[str, ...], period: int | None) -> dict[str, Any]:
    """Inside a compiled or vectorised function it has no errors and no count of iterations."""
    posed, heard, xp = solved.posed, solved.heard, solved.posed.library.xp
    f, g = log_scalings_of(xp, solved.potentials(), posed.weights(), posed.reg)
    shift = (xp.amax(f, -1) - xp.amax(g, -1))[..., None] / 2
    f, g = f - shift, g + shift
    outcomes = heard.outcomes if heard and heard.batch == tuple(posed.b.shape[:-1]) else []
    scalings = (f.T, g.T) if f.ndim == 2 else (f, g)
    return log_of(xp, outcomes, scalings, keys, posed.reg, solved.cast, period)
