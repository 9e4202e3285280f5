"""An unbalanced problem on POT's terms, where torch or JAX records the arrays."""

from typing import Any

from .. import _engine
from .._autodiff.operators import Tensor, Tensors
from .._autodiff.recorded import Later, Posed, Solved, members
from .._autodiff.reference import Reference
from .._autodiff.solving import solver
from .._native import Outcome
from .._types import Problem, Settings
from ._entropic import Limits, log_scalings_of, split_start, start_of, warn_of, with_any_totals
from ._recorded import Fields, solve_by_scaling
from ._routing import HandOver


def penalised(posed: Posed, name: str, penalties: Any) -> Posed:
    """May hand the call over."""
    if any(isinstance(side, (int, float)) and side == 0 for side in members(penalties)):
        raise HandOver("a gradient at a penalty of zero")
    return posed.penalised(name, penalties)


@solver("unbalanced")
def _solve(problem: Problem, settings: Settings, counting: bool, limits: Limits) -> list[Outcome]:
    settings, start = split_start(settings)
    reg = settings["reg"]
    if start and counting:  # then POT's scalings include the weights
        settings |= start_of(start, problem.a, problem.b, reg)
    elif start:
        settings |= {"u": reg * start[0], "v": reg * start[1]}
    _, outcomes = with_any_totals(problem, lambda posed: _engine.solve(posed, settings))
    warn_of(outcomes, limits)
    return outcomes


def unbalanced_fields(
    posed: Posed, settings: Settings, counting: bool, c: Any, limits: Limits
) -> tuple[Solved, Fields]:
    """What was solved, and the fields of its ``OTResult``. ``posed.start`` holds log scalings.

    With ``counting`` the reference is ``c``, or all ones.
    """
    library, measure = posed.library, Reference(posed, c, "c") if counting else None
    plain = measure.posed if measure else posed
    solved = solve_by_scaling(plain, settings, "unbalanced", limits, counting=counting)

    def scalings() -> Tensors:
        (f, g), reg = solved.potentials(), posed.reg
        if measure is None:
            return solved.cast(f / reg), solved.cast(g / reg)
        f, g = log_scalings_of(library.xp, (f, g), solved.posed.weights(), reg)
        return solved.cast(f), solved.cast(g)

    def value_linear() -> Tensor:
        return solved.cast(measure.value_linear(solved) if measure else solved.value_linear)

    return solved, {
        "value": solved.cast(measure.value(solved) if measure else solved.value),
        "value_linear": Later(value_linear, library),
        "plan": Later(solved.plan, library),
        "potentials": Later(scalings, library),
    }
