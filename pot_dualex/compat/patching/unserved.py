"""Lets a report list POT's own solvers, which never ask us to serve them."""

from collections.abc import Callable
from typing import Any

from .._routing import copy_of
from .audit import Audit
from .redirect import can_redirect, pot_modules, redirect

_SOLVE_NOTHING = {"backend", "datasets", "helpers", "plot", "utils"}


def watch(audit: Audit) -> None:
    """Send each public function in the POT modules imported so far through the audit."""
    for name, module in pot_modules():
        if name == "ot" or name.split(".")[1] in _SOLVE_NOTHING:
            continue
        for attribute, function in list(vars(module).items()):
            if attribute[0] != "_" and can_redirect(function) and function.__module__ == name:
                copy = copy_of(function)
                redirect(function, _counted(audit, copy), copy)


def _counted(audit: Audit, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        with audit.inside_pot(function.__name__):
            return function(*args, **kwargs)

    return call
