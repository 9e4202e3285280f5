"""Puts our solvers in the place of POT's, and POT's back."""

import inspect
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from .._conventions import warn
from .._routing import STAND_INS, find, original
from . import workers as _workers
from .redirect import can_redirect, is_redirected, pot_modules, redirect

_lock = threading.RLock()
_undoing: list[Callable[[], None]] = []  # empty unless the patch is on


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
    """Replace by identity: POT has unrelated functions of one name, and aliases of one function.

    A redirected function stays in the module that defines it, where pickle looks for it.
    """
    replacements = {id(old): new for old, new in pairs}
    for name, module in pot_modules():
        for attribute, value in list(vars(module).items()):
            if id(value) in replacements and not (
                is_redirected(value) and value.__module__ == name
            ):
                setattr(module, attribute, replacements[id(value)])


def _patch_this_process() -> None:
    from .. import gromov  # noqa: F401  (these declare their stand-ins)
    from ..lp import emd_wrap  # noqa: F401

    pairs, left = [], []
    for name, ours in STAND_INS.items():
        try:
            untouched = original(name)
        except (ImportError, AttributeError):
            left.append(f"ot.{name} (missing)")
            continue
        if not _fits(untouched, ours):
            left.append(f"ot.{name} (other parameters)")
            continue
        pairs.append((theirs := find(name), ours))
        if can_redirect(theirs):
            _undoing.append(redirect(theirs, ours, untouched))
    _undoing.append(lambda: _rebind([(ours, theirs) for theirs, ours in pairs]))
    _rebind(pairs)
    if left:
        warn(f"POT {find('__version__')} is patched, but for {', '.join(left)}")


def patch(*, workers: bool = False) -> AbstractContextManager[Any]:
    """Route every call of POT's solvers through this package, for the whole process.

    Gromov-Wasserstein, domain adaptation and any library built on POT then use our solvers,
    whenever and however they imported POT's. A second call changes nothing. A function that the
    installed POT lacks, or declares differently, is left alone with a warning.

    Parameters
    ----------
    workers : bool
        Also patch the Python processes started from now on: those of :mod:`multiprocessing` under
        any start method, of joblib and of :mod:`subprocess`. Each is patched if and when it imports
        POT. It works by a folder added to ``PYTHONPATH``. Forked processes need no such help.

    Returns
    -------
    context manager
        On exit it undoes what this call changed.

    Examples
    --------
    >>> import numpy as np, ot, pot_dualex
    >>> h, M = np.array([0.5, 0.5]), np.array([[2.0, 3.0], [3.0, 2.0]])
    >>> with pot_dualex.patch():
    ...     cost = ot.sinkhorn2(h, h, M, 1e-3)  # POT's own underflows here, and returns 0
    >>> round(float(cost), 6)
    2.0
    """
    find("__version__")  # imports POT, and not under our lock: in a worker, that import patches
    undo = ExitStack()
    with _lock:
        if not _undoing:
            _patch_this_process()
            undo.callback(unpatch)
        if workers and _workers.include():
            undo.callback(_workers.exclude)
    return undo


def unpatch() -> None:
    """Undo :func:`patch`, here and for workers started later. Without a patch it does nothing.

    Examples
    --------
    >>> import ot, pot_dualex
    >>> _ = pot_dualex.patch()
    >>> ot.emd is pot_dualex.emd
    True
    >>> pot_dualex.unpatch()
    >>> ot.emd is pot_dualex.emd
    False
    """
    with _lock:
        if _undoing:
            _workers.exclude()
        while _undoing:
            _undoing.pop()()
