"""Lets a report list POT's own solvers, which never ask us to serve them."""

import functools
from collections.abc import Callable
from typing import Any

from .._routing import copy_of
from .audit import Audit
from .redirect import can_redirect, pot_modules, redirect

_SOLVE_NOTHING = {"backend", "datasets", "helpers", "plot", "utils"}


def watch(audit: Audit) -> None:
    """Send the public functions and estimators of POT's imported modules through the audit."""
    for name, module in pot_modules():
        if name == "ot" or name.split(".")[1] in _SOLVE_NOTHING:
            continue
        for attribute, value in list(vars(module).items()):
            if attribute[0] == "_" or getattr(value, "__module__", None) != name:
                continue
            if can_redirect(value):
                copy = copy_of(value)
                redirect(value, _counted(audit, name, copy), copy)
            elif isinstance(value, type):
                _watch_fit(audit, name, value)


def _watch_fit(audit: Audit, module: str, estimator: Any) -> None:
    fit = vars(estimator).get("fit")
    if fit and not hasattr(fit, "__wrapped__"):  # or it is watched already
        estimator.fit = _counted(audit, module, fit)


def _counted(audit: Audit, module: str, function: Callable[..., Any]) -> Callable[..., Any]:
    # With its part of POT, for lp.barycenter is not the barycenter that we serve.
    name = f"{module.split('.')[1]}.{function.__qualname__}"

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        with audit.inside_pot(name):
            return function(*args, **kwargs)

    return call
