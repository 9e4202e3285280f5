"""Sends a call to our function or to POT's, and tells an observer which it was."""

import functools
import importlib
import inspect
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from types import FunctionType
from typing import Any, NamedTuple, ParamSpec, Protocol, TypeVar

from .._autodiff.backends import is_dynamo_tracing, outside_dynamo
from .._autodiff.recorded import recorder
from .._costs import Grid, Points
from .._errors import NotRealError

_P = ParamSpec("_P")
_R = TypeVar("_R")


class HandOver(Exception):
    """Raised inside a `stands_in` function, before any work, with the reason to use POT.

    ``mended`` replaces arguments that POT would get wrong as they came.
    """

    def __init__(self, reason: str, **mended: Any) -> None:
        self.reason, self.mended = reason, mended


class Call(NamedTuple):
    """A call that we answered."""

    name: str
    arguments: dict[str, Any]
    result: Any
    seconds: float
    warned: bool
    by_pot: Callable[..., Any]  # the call with none of our code under it; keywords replace its own


class Observer(Protocol):
    """Hears of each outermost call."""

    def served(self, call: Call) -> None:
        """We answered."""

    def handed_over(self, name: str, reason: str) -> None:
        """POT is about to answer."""

    def inside_pot(self, name: str) -> AbstractContextManager[None]:
        """Around a function that only POT has."""


class _Thread(threading.local):
    serving = False  # inside an observed call of ours
    handing_over = False  # inside a POT function that we passed a call to
    bypassed = False  # every call goes straight to POT
    warned = False


observer: Observer | None = None
STAND_INS: dict[str, Callable[..., Any]] = {}
_originals: dict[str, Any] = {}
_thread = _Thread()


def find(name: str) -> Any:
    """Whatever ``ot.<name>`` is at present."""
    module, _, attribute = f"ot.{name}".rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def copy_of(function: Any) -> Any:
    """A Python function's twin, which a later change to its code does not reach."""
    if not isinstance(function, FunctionType):
        return function
    f = function
    twin = FunctionType(f.__code__, f.__globals__, f.__name__, f.__defaults__, f.__closure__)
    twin.__kwdefaults__ = f.__kwdefaults__
    vars(twin).update(vars(f))
    return twin


def original(name: str) -> Any:
    """POT's own ``ot.<name>``. `patch` asks for it before replacing it, so the cache holds it."""
    if name not in _originals:
        # In a worker, importing POT patches it, and so fills the cache.
        _originals.setdefault(name, copy_of(find(name)))
    return _originals[name]


def note_warning() -> None:
    """The call that this thread is serving has warned."""
    _thread.warned = True


def is_counted() -> bool:
    """Whether this thread is inside a call that the observer hears of."""
    return _thread.serving or _thread.handing_over or _thread.bypassed


def is_handing_over() -> bool:
    """Whether this thread is inside a POT function that we passed a call to."""
    return _thread.handing_over


def _flagged(flag: str, function: Callable[..., _R], args: Any, kwargs: dict[str, Any]) -> _R:
    before = getattr(_thread, flag)
    setattr(_thread, flag, True)
    try:
        return function(*args, **kwargs)
    finally:
        setattr(_thread, flag, before)


def stands_in(name: str) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Declare a function as ours for ``ot.<name>``, as in ``"bregman.sinkhorn_knopp"``.

    If it raises `HandOver`, POT's function gets the same arguments. Keyword-only parameters are
    our extras: POT cannot honour them, or our kinds of cost, so on such a call they are errors.
    The undecorated function is ``__wrapped__``.
    """

    def decorate(ours: Callable[_P, _R]) -> Callable[_P, _R]:
        extras = dict(ours.__kwdefaults__ or {})
        parameters = list(inspect.signature(ours).parameters)

        def without_extras(kwargs: dict[str, Any]) -> dict[str, Any]:
            return {key: value for key, value in kwargs.items() if key not in extras}

        def by_pot(flag: str, args: Any, kwargs: dict[str, Any]) -> Any:
            return _flagged(flag, original(name), args, without_extras(kwargs))

        def by_name(args: Any, kwargs: dict[str, Any]) -> dict[str, Any]:
            return dict(zip(parameters, args, strict=False), **kwargs)

        def observed(watcher: Observer, args: Any, kwargs: dict[str, Any]) -> _R:
            def again(**changed: Any) -> Any:
                return by_pot("bypassed", (), by_name(args, kwargs) | changed)

            _thread.warned = False
            start = time.perf_counter()
            result = _flagged("serving", ours, args, kwargs)
            seconds = time.perf_counter() - start
            arguments = by_name(args, kwargs)
            watcher.served(Call(name, arguments, result, seconds, _thread.warned, again))
            return result

        @functools.wraps(ours)
        def routed(*args: Any, **kwargs: Any) -> Any:
            if is_dynamo_tracing() and not recorder(*args, *kwargs.values()):
                return outside_dynamo(routed, args, kwargs)
            try:
                if observer is None:
                    return ours(*args, **kwargs)
                if _thread.bypassed:
                    return by_pot("bypassed", args, kwargs)
                if _thread.serving:
                    return ours(*args, **kwargs)
                return observed(observer, args, kwargs)
            except HandOver as cause:
                reason, mended = cause.reason, cause.mended
            except NotRealError:  # each of POT's functions makes something else of them
                reason, mended = "complex or masked entries", {}
            if is_dynamo_tracing():  # with values to look at, we may yet serve it
                return outside_dynamo(routed, args, kwargs)
            given = [key for key in extras if kwargs.get(key, extras[key]) != extras[key]]
            given += [
                f"a {type(argument).__name__} cost"
                for argument in (*args, *kwargs.values())
                if isinstance(argument, (Points, Grid))
            ]
            if given:
                raise ValueError(
                    f"{given[0]} cannot be honoured: this call goes to POT because of {reason}"
                )
            if observer is not None and not _thread.handing_over:
                observer.handed_over(name, reason)
            if mended:
                args, kwargs = (), by_name(args, kwargs) | mended
            return by_pot("handing_over", args, kwargs)

        STAND_INS[name] = routed
        return routed

    return decorate
