"""An entropic solve whose marginals are penalised or bounded, on POT's terms."""

import time
from typing import Any, NamedTuple

import numpy as np

from .. import _engine
from .._autodiff.backends import library, to_numpy
from .._marginals import checked_reference, fold_reference, marginal_fields, unfold_reference
from .._native import Outcome
from .._settings import with_time_left
from .._types import Array, CostData, Problem, Settings
from ._arguments import scalar
from ._entropic import start_of, with_any_totals

Scalings = tuple[Array, Array]  # f and g of the plan ``c * exp(f + g - M / reg)``


class Relaxed(NamedTuple):
    """What was found, with an entry of each list for each ``b``."""

    outcomes: list[Outcome]
    scalings: list[Scalings]
    cost: CostData  # the one that the outcomes' plans are computed from


def penalty_fields(name: str, penalties: Any, counting: bool) -> Settings:
    """The settings for ``reg_m``: a number or a pair, in a sequence or an array of any library."""
    if isinstance(penalties, (tuple, list)):
        penalties = [scalar(name, side) for side in penalties]
    elif library(penalties):
        penalties = to_numpy(penalties)
    elif penalties is None:
        raise TypeError(f"{name} must be a number or a pair of them, not None")
    return marginal_fields(penalties, counting=counting, name=name)


def _solve(problem: Problem, settings: Settings, starts: list[Scalings | None]) -> list[Outcome]:
    if not any(starts):
        return _engine.solve(problem, settings)
    outcomes, began, reg = [], time.monotonic(), settings["reg"]
    for b, start in zip(np.atleast_2d(problem.b), starts, strict=True):
        own = with_time_left(settings, began)
        if start and "reference" in settings:
            own = own | start_of(start, problem.a, b, reg)
        elif start:
            own = own | {"u": reg * start[0], "v": reg * start[1]}
        outcomes += _engine.solve(problem._replace(b=b), own)
    return outcomes


def _scalings(outcome: Outcome, a: Array, b: Array, settings: Settings) -> Scalings:
    """The core's potentials are relative to ``outer(a, b)``, whatever the reference."""
    f, g = (potential / settings["reg"] for potential in outcome.potentials)
    if "reference" not in settings:
        return f, g
    with np.errstate(divide="ignore"):
        return f + np.log(a), g + np.log(b)


def solve_relaxed(
    problem: Problem, settings: Settings, c: Any, starts: list[Scalings | None]
) -> Relaxed:
    """Solve for each ``b``. A matrix ``c`` needs settings that ask for the counting measure."""
    reg = settings["reg"]
    if c is not None:
        c = checked_reference(to_numpy(c), problem.cost.shape, "c")
        problem = problem._replace(cost=fold_reference(problem.cost, c, reg))
    problem, outcomes = with_any_totals(problem, lambda posed: _solve(posed, settings, starts))
    if c is not None:
        outcomes = [unfold_reference(outcome, problem.cost, c, reg) for outcome in outcomes]
    targets = zip(outcomes, np.atleast_2d(problem.b), strict=True)
    scalings = [_scalings(outcome, problem.a, b, settings) for outcome, b in targets]
    return Relaxed(outcomes, scalings, problem.cost)
