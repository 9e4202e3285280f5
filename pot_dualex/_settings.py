"""Checks the options of a solve, once, and names them as the C core does."""

import time
from typing import Any

from ._arrays import number, thread_count, vector
from ._types import METHODS, Array, Progress, Settings


def checked_settings(
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress = False,
    reg: float | None = None,
    **members: Any,
) -> Settings:
    """The options that `transport` documents, with further ``members`` that need no check."""
    settings = members
    if method != "auto":
        if not isinstance(method, str) or method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
        settings["method"] = method
    if eps != 0:
        settings["eps"] = number("eps", eps)
    if rtol != 0:
        settings["rtol"] = number("rtol", rtol)
    if threads is not None:
        settings["threads"] = thread_count(threads)
    if time_limit is not None:
        settings["time_limit"] = number("time_limit", time_limit)
    if progress is not False and checked_progress(progress):
        settings["progress"] = progress if callable(progress) else True
    if reg is not None:
        settings["reg"] = number("reg", reg, positive=True)
        if eps or rtol:
            raise ValueError(
                "eps and rtol do not apply with reg: pass tol, the marginal error to reach"
            )
    return settings


def checked_progress(progress: Any) -> bool:
    """Whether ``progress`` asks for reports."""
    if not callable(progress) and progress not in (None, False, True):
        raise TypeError(f"progress must be True, False or a callable, not {progress!r}")
    return callable(progress) or bool(progress)


def starting_potentials(potentials: Any, shape: tuple[int, int]) -> tuple[Array, Array]:
    """``potentials_init``, checked against the cost's shape: the members ``u`` and ``v``."""
    try:
        u, v = potentials
    except (TypeError, ValueError):
        raise ValueError("potentials_init must be a pair (u, v)") from None
    n, m = shape
    return vector("potentials_init[0]", u, n, "rows"), vector("potentials_init[1]", v, m, "columns")


def with_time_left(settings: Settings, began: float) -> Settings:
    """For one of several solves whose time limit runs from ``began``, a ``time.monotonic()``."""
    if "time_limit" not in settings:
        return settings
    spent = time.monotonic() - began
    return {**settings, "time_limit": max(settings["time_limit"] - spent, 0.0)}
