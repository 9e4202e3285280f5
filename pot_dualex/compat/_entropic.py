"""An entropic solve on POT's terms: its log scalings, unchecked totals, table and warnings."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from .._arrays import number
from .._autodiff.rules import Pair, log_weights, total
from .._errors import MassError
from .._native import Outcome
from .._types import SOLVED, Array, Problem, Progress, Report, Settings
from ._arguments import scalar
from ._conventions import warn

_T = TypeVar("_T")
Limits = Sequence[str] | None  # the caller's names for the cap and the tolerance, in a warning

MOST_ITERATIONS = 2**62
UNREMARKED_MISMATCH = 1e-4  # of weights that were rounded to five digits
_UNIT_MASS = 1 + 1e-6
_REACHABLE = 1e-13  # the least marginal error, relative to the total


def iteration_cap(name: str, value: Any, least: int = 1) -> int:
    """A cap such as ``numItermax``, which may be a float."""
    cap = value if type(value) is int else number(name, scalar(name, value))
    if cap < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(min(cap, MOST_ITERATIONS))


def threshold(name: str, value: Any) -> float:
    """The error to stop at. POT's users pass a negative one to run to the cap."""
    value = scalar(name, value)
    is_real = type(value) is float or isinstance(value, Real)
    return 0.0 if is_real and value < 0 else number(name, value)


def relative_threshold(name: str, value: Any, mass: float) -> float:
    """POT's threshold is absolute and ours is relative. A small total gets the stricter of them."""
    tol = threshold(name, value)
    return max(tol / mass, min(tol, _REACHABLE)) if mass > _UNIT_MASS else tol


def value_of(xp: Any, value: Any, weights: Pair, given: Pair, reg: Any, reg_type: str) -> Any:
    """POT's value, from the core's for these weights. A leading axis is a batch."""
    if reg_type.lower() == "entropy":
        # sum P log P = KL(P, a b^T) + sum a log a + sum b log b. At a zero weight the slope is
        # infinite, and that term of it is left out.
        a, b = weights
        extra = total(a * log_weights(xp, a)) + total(b * log_weights(xp, b))
    else:  # POT's KL is against the weights as they came, before either was rescaled
        mass = total(weights[0])
        extra = mass * xp.log(mass / total(given[0]) * (mass / total(given[1])))
    return value + (reg * extra)[..., 0]


def log_scalings_of(xp: Any, potentials: Pair, weights: Pair, reg: Any) -> Pair:
    """The ``f`` and ``g`` of the plan ``exp(f + g - M / reg)``, from the core's potentials."""
    sides = zip(potentials, weights, strict=True)
    return [xp.where(w > 0, u / reg + log_weights(xp, w), -xp.inf) for u, w in sides]


def start_of(scalings: tuple[Array, Array], a: Array, b: Array, reg: float) -> dict[str, Array]:
    """The settings that start from POT's log scalings, whose plan is ``exp(f + g - M / reg)``."""
    with np.errstate(all="ignore"):  # the solve names a bad weight, and ignores an empty bin
        return {"u": reg * (scalings[0] - np.log(a)), "v": reg * (scalings[1] - np.log(b))}


def split_start(settings: Settings) -> tuple[Settings, tuple[Array, Array] | None]:
    """The settings without their start, and that. A recorded call's is still in POT's terms."""
    if "u" not in settings:
        return settings, None
    rest = {key: x for key, x in settings.items() if key not in ("u", "v")}
    return rest, (settings["u"], settings["v"])


def with_any_totals(problem: Problem, solver: Callable[[Problem], _T]) -> tuple[Problem, _T]:
    """The problem that ``solver`` took, and its result.

    POT checks no totals, and its iterations end at the plan for ``b`` rescaled to the total of
    ``a``. The C core refuses unequal totals before any work, and only then are they looked at.
    """
    try:
        return problem, solver(problem)
    except MassError:
        pass
    with np.errstate(all="ignore"):
        ratio = problem.a.sum(axis=-1, keepdims=True) / problem.b.sum(axis=-1, keepdims=True)
        ratio[~(np.isfinite(ratio) & (ratio > 0))] = 1  # the solve names the bad weights
        problem = problem._replace(b=problem.b * ratio)
    result = solver(problem)
    worst = float(ratio.flat[np.abs(ratio - 1).argmax()])
    if abs(worst - 1) > UNREMARKED_MISMATCH:
        warn(
            "Sinkhorn did not converge to b: a and b do not have the same sum, so b was rescaled "
            "to the total of a.",
            ratio=worst,
        )
    return problem, result


def warn_if_unconverged(
    statuses: Iterable[str], errors: Iterable[float], cap_name: str, tol_name: str, **figures: Any
) -> None:
    """POT's warning, which names the argument that stopped the first unsolved problem."""
    for status in statuses:
        if status not in SOLVED:
            limit = {"time_limit": "time_limit", "stalled": tol_name}.get(status, cap_name)
            warn(
                f"Sinkhorn did not converge. Increase `{limit}` or the regularization "
                "parameter `reg`.",
                marginal_error=float(max(errors)),
                **figures,
            )
            return


def warn_of(outcomes: list[Outcome], limits: Limits) -> None:
    """`warn_if_unconverged`, unless ``limits`` is None."""
    if limits:
        errors = (outcome.marginal_error for outcome in outcomes)
        warn_if_unconverged([outcome.status for outcome in outcomes], errors, *limits)


class ErrorTable:
    """Prints each report as a line of POT's table, and passes it on."""

    def __init__(self, progress: Progress) -> None:
        self._lines, self._progress = 0, progress

    def __call__(self, report: Report) -> None:
        if report.iterations > 0:  # POT has no line for the start, and counts from zero after it
            if self._lines % 20 == 0:
                print(f"{'It.':5s}|{'Err':12s}\n" + "-" * 19)
            self._lines += 1
            print(f"{report.iterations - 1:5.0f}|{report.marginal_error:8e}|")
        if callable(self._progress):
            self._progress(report)
