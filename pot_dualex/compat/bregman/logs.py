"""The ``log`` of POT's Sinkhorn functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._autodiff.rules import Pair
from ..._native import Outcome
from ..._types import Array


def log_scalings(outcome: Outcome, balanced: bool = False) -> tuple[Array, Array]:
    """``f`` and ``g`` of the plan ``exp(f + g - M / reg)``, with equal maxima if ``balanced``."""
    gibbs = outcome.parts.gibbs
    assert gibbs is not None
    f, g = gibbs.alpha * gibbs.u + gibbs.s, gibbs.alpha * gibbs.v + gibbs.t
    if not balanced:
        return f, g
    shift = (f.max() - g.max()) / 2  # keeps exp in range for longest
    return f - shift, g + shift


def _errors(outcomes: list[Outcome], period: int | None) -> list[float]:
    if len(outcomes) > 1:
        return [math.hypot(*(outcome.marginal_error for outcome in outcomes))]
    history = outcomes[0].history
    if period is not None:
        history = history[(history["iterations"] - 1) % period == 0]
    return list(history["marginal_error"])


def stacked_scalings(outcomes: list[Outcome], balanced: bool, columns: bool) -> Pair:
    """``columns`` says that ``b`` is a matrix."""
    f, g = zip(*(log_scalings(outcome, balanced) for outcome in outcomes), strict=True)
    return (np.stack(f, 1), np.stack(g, 1)) if columns else (f[0], g[0])


def log_of(
    xp: Any,
    outcomes: list[Outcome],
    scalings: Pair,
    keys: tuple[str, ...],
    reg: Any,
    array: Callable[[Any], Any],
    period: int | None,
) -> dict[str, Any]:
    """``array`` gives the caller's kind of array. ``period`` is that of plain iterates, or None."""
    (log_u, log_v), errors, last = scalings, [], None
    if outcomes:
        # POT gives the index of its last iteration. Greenkhorn's finds nothing to do.
        idle, errors = "err" not in keys, _errors(outcomes, period)
        last = max(0, *(x.iterations - 1 + (idle and x.status == "converged") for x in outcomes))
    entries: dict[str, Any] = {"err": errors, "niter": last, "n_iter": last}
    if "u" in keys:
        entries["u"], entries["v"] = array(xp.exp(log_u)), array(xp.exp(log_v))
    entries["log_u"] = entries["logu"] = array(log_u)
    entries["log_v"] = entries["logv"] = array(log_v)
    if "alpha" in keys:
        entries["warmstart"] = array(reg * log_u), array(reg * log_v)
        entries["alpha"], entries["beta"] = entries["warmstart"]
    return {key: entries[key] for key in keys}
