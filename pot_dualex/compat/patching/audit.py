"""Counts the calls of a patched run and, if asked, checks each against POT."""

import contextlib
import io
import math
import threading
import time
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._autodiff.backends import to_numpy
from ..._costs import is_sparse
from .._routing import Call

# POT's exact solver crashes the interpreter when the product of two weights underflows.
_LEAST_MASS = 1e-150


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
    return _numbers(_plan_cost(first, call.arguments["M"]) if name == "emd" else first)


def _difference(ours: Any, theirs: Any) -> float:
    """The l1 distance, relative to the larger of the two."""
    distance = float(np.abs(ours - theirs).sum())
    if not math.isfinite(distance):
        return 0.0 if np.array_equal(ours, theirs, equal_nan=True) else math.inf
    return distance and distance / float(max(np.abs(ours).sum(), np.abs(theirs).sum()))


@dataclass
class _Row:
    calls: int = 0
    checked: int = 0
    seconds: float = 0.0  # of the checked calls
    pot_seconds: float = 0.0
    difference: float = 0.0


class Audit:
    """An observer for `_routing`."""

    def __init__(self, check: bool) -> None:
        self._check = check
        self._lock = threading.RLock()
        self._rows: dict[str, _Row] = defaultdict(_Row)
        self._handed: Counter[str] = Counter()
        self._notes: Counter[str] = Counter()

    def handed_over(self, name: str, reason: str) -> None:
        with self._lock:
            self._handed[f"{name.rpartition('.')[2]}: {reason}"] += 1

    def served(self, call: Call) -> None:
        name = call.name.rpartition(".")[2]
        with self._lock:
            self._rows[name].calls += 1
            if self._check:
                self._compare(name, call)

    def _compare(self, name: str, call: Call) -> None:
        # Whatever POT prints, warns of or raises here is no part of the user's run.
        with warnings.catch_warnings(record=True) as caught, contextlib.ExitStack() as stack:
            warnings.simplefilter("always")
            if call.arguments.get("verbose"):
                stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            try:
                a = call.arguments.get("a")
                if a is not None and 0 < _numbers(a).sum() < _LEAST_MASS:
                    raise FloatingPointError("weights this small would crash it")
                start = time.perf_counter()
                theirs = call.by_pot()
                seconds = time.perf_counter() - start
                difference = _difference(_essence(call, call.result), _essence(call, theirs))
            except Exception as error:
                self._notes[f"{name}: not checked, POT failed ({type(error).__name__})"] += 1
                return
        for text in {str(warning.message).split(". ")[0] for warning in caught}:
            self._notes[f"{name}: POT warned, {text!r}"] += 1
        row = self._rows[name]
        row.checked += 1
        row.seconds += call.seconds
        row.pot_seconds += seconds
        row.difference = max(row.difference, difference)

    def summary(self) -> str:
        """The report, as lines of text."""
        served, handed = sum(row.calls for row in self._rows.values()), self._handed.total()
        lines = [f"pot-dualex: served {served} calls, {handed} went to POT"]
        for name, row in sorted(self._rows.items()):
            lines.append(f"  served {row.calls:7}  {name}")
            if row.checked:
                lines[-1] += f": {_verdict([row])}"
        lines += [f"  to POT {count:7}  {cause}" for cause, count in sorted(self._handed.items())]
        lines += [f"  note   {count:7}  {note}" for note, count in sorted(self._notes.items())]
        if checked := [row for row in self._rows.values() if row.checked]:
            count = sum(row.checked for row in checked)
            lines.append(f"checked {count} calls against POT: {_verdict(checked)}")
        return "\n".join(lines)


def _verdict(rows: list[_Row]) -> str:
    ours, theirs = sum(row.seconds for row in rows), sum(row.pot_seconds for row in rows)
    return (
        f"largest difference {max(row.difference for row in rows):.1e}, "
        f"speed-up {theirs / ours:.1f}x ({ours:.3g} s against {theirs:.3g} s)"
    )
