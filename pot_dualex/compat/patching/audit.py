"""Counts the calls of a patched run and, if asked, checks each against POT."""

import contextlib
import io
import math
import os
import re
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._autodiff.backends import to_numpy
from ..._costs import is_sparse
from .._routing import Call, is_counted, original
from .tally import APART, AROUND, NOTE, SERVED, TO_POT, Row, Tally

# POT's exact solver crashes the interpreter when the product of two weights underflows.
_LEAST_MASS = 1e-150
# The warnings, POT's and NumPy's, after which POT's result is not the problem's answer.
_BREAKDOWN = re.compile(
    "numerical error|converge|numItermax|infeasible|unbounded|integer|encountered in", re.IGNORECASE
)
_AGREEMENT = 1e-6
_RETURN_EXACT_PLANS = {"emd", "partial_wasserstein"}


def _numbers(array: Any) -> Any:
    return array if is_sparse(array) else np.asarray(to_numpy(array), np.float64)


def _plan_cost(plan: Any, M: Any) -> float:
    plan, M = _numbers(plan), _numbers(M)
    if is_sparse(plan):
        return float(plan.multiply(M).sum())
    used = plan != 0
    return float(plan[used] @ M[used])


def _essence(call: Call, result: Any) -> Any:
    """The numbers that two right answers share. Optimal plans may differ, but not in cost."""
    name = call.name.rpartition(".")[2]
    if name.startswith("solve"):
        return _numbers(result.value_linear)
    if name.startswith("emd_c"):
        return _numbers(result[-4])
    if name == "emd2" and isinstance(result, list) and not isinstance(result[-1], dict):
        return np.array([_essence(call, column) for column in result])
    first = result[0] if isinstance(result, (tuple, list)) else result
    return _numbers(
        _plan_cost(first, call.arguments["M"]) if name in _RETURN_EXACT_PLANS else first
    )


def _difference(ours: Any, theirs: Any) -> float:
    """The l1 distance, relative to the larger of the two."""
    distance = float(np.abs(ours - theirs).sum())
    if not math.isfinite(distance):
        return 0.0 if np.array_equal(ours, theirs, equal_nan=True) else math.inf
    return distance and distance / float(max(np.abs(ours).sum(), np.abs(theirs).sum()))


class _Diverted:
    """Stands for stdout. It keeps what this thread prints, and lets other threads' text through."""

    def __init__(self) -> None:
        self._stream, self._thread, self.text = sys.stdout, threading.get_ident(), io.StringIO()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.text if threading.get_ident() == self._thread else self._stream, name)


def _ask_pot(call: Call) -> tuple[Any, float, list[str]]:
    """POT's answer, its seconds, and its warnings. None of that is part of the user's run."""
    a = call.arguments.get("a")
    if a is not None and 0 < _numbers(a).sum() < _LEAST_MASS:
        raise FloatingPointError("weights this small would crash it")
    original(call.name)  # may import POT, which must not count as its time
    stdout: Any = _Diverted()
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(stdout):
        warnings.simplefilter("always")
        start = time.perf_counter()
        result = call.by_pot(**({"warn": True} if "warn" in call.arguments else {}))
        seconds = time.perf_counter() - start
    printed = re.findall("^Warning: (.*)", stdout.text.getvalue(), re.MULTILINE)
    said = [*printed, *(str(warning.message) for warning in caught)]
    # Without their figures, or each call would add a row to the report.
    texts = (re.sub(r"\d[\d.e+-]*", "N", text.split(". ")[0]) for text in said)
    return _essence(call, result), seconds, list(dict.fromkeys(texts))


class _Thread(threading.local):
    inside_pot = False
    solves = 0  # counted so far, served or not


class Audit:
    """An observer for `_routing`. With a ``folder``, its counts reach another process's report."""

    def __init__(self, check: bool, folder: str | None = None) -> None:
        self._check = check
        self._tally = Tally(folder)
        self._thread = _Thread()
        self._new_lock()
        os.register_at_fork(after_in_child=self._new_lock)

    def _new_lock(self) -> None:
        self._checking = threading.RLock()  # catching warnings is not safe among threads

    def summary(self) -> str:
        """This process's report."""
        return self._tally.summary()

    def _count(self, kind: str, name: str, detail: str = "", row: Row = Row()) -> None:  # noqa: B008
        self._thread.solves += name != "dist"
        self._tally.add(kind, f"{name}: {detail}" if detail else name, row)

    @contextlib.contextmanager
    def inside_pot(self, name: str) -> Iterator[None]:
        """Around a function that only POT has. It counts if the program itself called it."""
        thread = self._thread
        if thread.inside_pot or is_counted():
            yield
            return
        thread.inside_pot, before = True, thread.solves
        try:
            yield
        finally:
            thread.inside_pot = False
            if thread.solves == before:
                self._count(TO_POT, name, "we do not serve it")
            else:
                self._count(AROUND, name, "POT's own code, around solves counted above")

    def handed_over(self, name: str, reason: str) -> None:
        self._count(TO_POT, name.rpartition(".")[2], reason)

    def served(self, call: Call) -> None:
        name, row = call.name.rpartition(".")[2], Row()
        if self._check:
            with self._checking:
                row = self._compare(name, call)
        self._count(SERVED, name, row=row)

    def _compare(self, name: str, call: Call) -> Row:
        try:
            ours = _essence(call, call.result)
        except Exception:  # under jax.jit, say, there are no numbers yet
            self._count(NOTE, name, "not checked, its result could not be read")
            return Row()
        try:
            theirs, seconds, complaints = _ask_pot(call)
            difference = _difference(ours, theirs)
        except Exception as error:
            self._count(APART, name, f"not checked, POT failed ({type(error).__name__})")
            return Row()
        faults = [f"POT warned, {text!r}" for text in complaints if _BREAKDOWN.search(text)]
        if np.isnan(theirs).any():
            faults.append("POT returned NaN")
        if name == "solve_batch" and not call.arguments.get("reg"):
            faults.append("POT's method is approximate without reg")
        # A NaN of ours is never excused, whatever POT did.
        if faults and difference > _AGREEMENT and not np.isnan(ours).any():
            self._count(APART, name, "we warned too; " * call.warned + faults[0])
            return Row()
        for text in complaints:
            self._count(NOTE, name, f"POT warned, {text!r}")
        if name.startswith("emd") and difference > _AGREEMENT:
            dearer = "POT's" if theirs.sum() > ours.sum() else "our"
            self._count(NOTE, name, f"{dearer} plan cost more")
        return Row(1, 1, call.seconds, seconds, difference)
