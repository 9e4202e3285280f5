"""Changes what a function does without changing which object it is.

Whoever holds the function then gets the new behaviour, however early it was imported, and pickle
still finds it under its own name.
"""

import sys
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

_TARGET = "_pot_dualex_target"


def _forward(*args: Any, _pot_dualex_target: Any, **kwargs: Any) -> Any:
    # This code runs with another module's globals, so the target comes as a default argument.
    return _pot_dualex_target(*args, **kwargs)


def is_redirected(function: Any) -> bool:
    return getattr(function, "__code__", None) is _forward.__code__


def can_redirect(function: Any) -> bool:
    """False for compiled functions and closures, and for those that are redirected already."""
    return (
        isinstance(function, FunctionType)
        and function.__closure__ is None
        and not is_redirected(function)
    )


def redirect(function: Any, target: Callable[..., Any], copy: Any) -> Callable[[], None]:
    """Make ``function`` call ``target``, and return the undoing.

    ``copy`` is the function as it was, from which `inspect` goes on reading signature and source.
    """
    code = function.__code__
    function.__wrapped__ = copy
    # Another thread may call at any moment: the new code must never lack its default.
    function.__kwdefaults__ = {**(function.__kwdefaults__ or {}), _TARGET: target}
    function.__code__ = _forward.__code__

    def undo() -> None:
        function.__code__ = code
        function.__kwdefaults__ = copy.__kwdefaults__
        del function.__wrapped__

    return undo


def pot_modules() -> Iterator[tuple[str, ModuleType]]:
    """Those imported so far, by name."""
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "ot" and module is not None:
            yield name, module
