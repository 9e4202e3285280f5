"""Rebinds POT's own references to its solvers, and puts them back."""

import inspect
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from .._conventions import warn
from .._routing import STAND_INS, original

_lock = threading.RLock()
_swapped: list[tuple[Any, Any]] = []  # POT's function and ours, while the patch is on


def _fits(theirs: Callable[..., Any], ours: Callable[..., Any]) -> bool:
    """Whether every call that POT's function takes means the same to ours."""
    try:
        wanted = inspect.signature(theirs).parameters.values()
    except (TypeError, ValueError):
        return False
    offered = list(inspect.signature(ours).parameters.values())
    for place, parameter in enumerate(wanted):
        if parameter.kind is parameter.VAR_KEYWORD:
            if offered[-1].kind is not parameter.kind:
                return False
        elif place >= len(offered) or parameter != offered[place].replace(
            annotation=parameter.annotation
        ):
            return False
    return True


def _rebind(pairs: list[tuple[Any, Any]]) -> None:
    """Replace by identity: POT has unrelated functions of one name, and aliases of one function."""
    replacements = {id(old): new for old, new in pairs}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] == "ot" and module is not None:
            for attribute, value in list(vars(module).items()):
                if id(value) in replacements:
                    setattr(module, attribute, replacements[id(value)])


def patch() -> AbstractContextManager[Any]:
    """Route POT's own calls of its solvers through this package, for the whole process.

    Gromov-Wasserstein, domain adaptation, barycenters and any library built on POT then use our
    solvers, whether their modules were imported before or are imported later. A second call
    changes nothing. A function that the installed POT lacks, or declares differently, is left
    alone with a warning.

    Returns
    -------
    context manager
        On exit it undoes the patch, unless that was already on.
    """
    import ot

    from .. import gromov  # noqa: F401  (these two declare their stand-ins)
    from ..lp import emd_wrap  # noqa: F401

    undo = ExitStack()
    with _lock:
        if _swapped:
            return undo
        pairs, left = [], []
        for name, ours in STAND_INS.items():
            try:
                theirs = original(name)
            except (ImportError, AttributeError):
                left.append(f"ot.{name} (missing)")
                continue
            if _fits(theirs, ours):
                pairs.append((theirs, ours))
            else:
                left.append(f"ot.{name} (other parameters)")
        if left:
            warn(f"POT {ot.__version__} is patched, but for {', '.join(left)}")
        _swapped.extend(pairs)
        _rebind(pairs)
    undo.callback(unpatch)
    return undo


def unpatch() -> None:
    """Undo :func:`patch` in every module of POT. Without a patch it does nothing."""
    with _lock:
        if _swapped:
            _rebind([(ours, theirs) for theirs, ours in _swapped])
            _swapped.clear()
