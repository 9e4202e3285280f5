"""What every benchmark shares. Run one from the checkout as ``python -m tests.benchmarks.NAME``.

With ``PUBLISH=1`` in the environment, a benchmark also writes its tables into the manual.
"""

import contextlib
import math
import multiprocessing
import os
import platform
import re
import shlex
import sys
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from pot_dualex import _native

UNCAPPED = 2**40  # as POT's numItermax
MEASURED = Path(__file__).parents[2] / "docs" / "measured"


class Timed(NamedTuple):
    seconds: float
    result: Any
    capped: bool = False  # the call was ended early, so ``seconds`` is a lower bound


def time_once(call):
    """Time one ``call()``: enough for a slow peer."""
    start = time.perf_counter()
    result = call()
    return Timed(time.perf_counter() - start, result)


def best_of(call, repeats=5, budget=2.0):
    """The fastest of ``repeats`` calls, or of fewer once ``budget`` seconds are spent."""
    deadline = time.perf_counter() + budget
    best = time_once(call)
    for _ in range(repeats - 1):
        if time.perf_counter() > deadline:
            break
        best = min(best, time_once(call), key=lambda timed: timed.seconds)
    return best


def time_both(first, second, around_second=contextlib.nullcontext):
    """The best time of each call. Quick ones take turns, so that both see the same machine."""
    firsts, seconds = [], []
    while len(firsts) < 6 and (not firsts or firsts[0].seconds < 0.1):
        firsts.append(best_of(first, repeats=1000, budget=0.04))
        with around_second():
            seconds.append(best_of(second, repeats=1000, budget=max(0.04, firsts[0].seconds / 5)))
    return [min(times, key=lambda timed: timed.seconds) for times in (firsts, seconds)]


def _send(pipe, call, arguments):
    pipe.send(call(*arguments))


def _in_child(start_method, cap, call, *arguments):
    """``call(*arguments)`` in a child process, or None if it takes over ``cap`` seconds."""
    context = multiprocessing.get_context(start_method)
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_send, args=(theirs, call, arguments))
    child.start()
    theirs.close()  # so that a child that dies is an EOFError here
    try:
        return ours.recv() if ours.poll(cap) else None
    finally:
        child.kill()
        child.join()


def time_capped(call, cap):
    """Time one ``call()`` in a forked child that is ended after ``cap`` seconds."""
    return _in_child("fork", cap, time_once, call) or Timed(cap, None, capped=True)


def resident_bytes(field="VmRSS"):
    """This process's resident memory now, or with ``"VmHWM"`` at its peak. Linux only."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(field))


def _peak_growth(prepare, arguments, keep_time):
    import ctypes

    call = prepare(*arguments)
    # Memory that preparing freed must not hide the call's own, nor its peak count as the call's.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_bytes()
    timed = time_once(call)
    return timed if keep_time else None, resident_bytes("VmHWM") - before


def peak_extra_bytes(prepare, *arguments):
    """How far a call raises resident memory, in a fresh process.

    ``prepare(*arguments)`` builds the inputs there and returns the call. It must be a module-level
    function, and the benchmark needs an ``if __name__ == "__main__"`` guard.
    """
    return _in_child("spawn", None, _peak_growth, prepare, arguments, False)[1]


def time_and_memory(prepare, *arguments):
    """The same with the call's time and result, which must be small: for one too slow to repeat."""
    return _in_child("spawn", None, _peak_growth, prepare, arguments, True)


def geometric_mean(ratios):
    logs = [math.log(ratio) for ratio in ratios]
    return math.exp(sum(logs) / len(logs))


def ratio_to(theirs, ours):
    """How many times faster ours is, as a cell of a table."""
    return "> " * theirs.capped + _cell(theirs.seconds / ours.seconds)


def _cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def _table(header, rows):
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = ["=" * width for width in widths]
    lines = (rule, cells[0], rule, *cells[1:], rule)
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)


def print_table(header, rows):
    """Print a reStructuredText table, with floats to three digits."""
    print(_table(header, rows), flush=True)


def publish(name, header, rows):
    """Print a table, and under ``PUBLISH=1`` write it to ``docs/measured/NAME.rst``.

    The command and the hardware go below it. A page shows it by ``.. include:: measured/NAME.rst``.
    """
    table = _table(header, rows)
    print(table, flush=True)
    if os.environ.get("PUBLISH") == "1":
        command = shlex.join(["python", "-m", sys.modules["__main__"].__spec__.name, *sys.argv[1:]])
        origin = f".. container:: measured\n\n   ``{command}``\n   on {_hardware()}.\n"
        MEASURED.mkdir(exist_ok=True)
        (MEASURED / f"{name}.rst").write_text(f"{table}\n{origin}")


def published(name):
    """A published table's rows, as dicts of text by column."""
    rule, header, _, *lines = (MEASURED / f"{name}.rst").read_text().splitlines()
    columns = [slice(*found.span()) for found in re.finditer("=+", rule)]
    return [
        {header[column].strip(): line[column].strip() for column in columns}
        for line in lines[: lines.index(rule)]
    ]


def number(cell):
    """The figure in a published cell: the bound after a ``>``, and NaN for words."""
    try:
        return float(cell.lstrip("> ").replace(",", ""))
    except ValueError:
        return math.nan


def _processor():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def _hardware():
    packages = ", ".join(f"{name} {version(name)}" for name in ("POT", "NumPy", "SciPy"))
    return (
        f"{_processor()}, {os.cpu_count()} CPUs; {_native.isa()} kernels, "
        f"{_native.default_threads()} threads; Python {platform.python_version()}, {packages}"
    )


def print_hardware():
    """Print what a table was measured on."""
    print(f"{_hardware()}\n", flush=True)
