"""``pot-dualex run``: this process becomes ``python``, and is patched as its workers are.

So ``__main__``, tracebacks, signals and exit codes are Python's own, and nothing is imported before
the program starts.
"""

import itertools
import os
import re
import subprocess
import sys
import tempfile
from typing import NoReturn

from ..compat.patching import workers

_WOULD_SKIP_THE_PATCH = {"-E", "-I", "-S"}
# Any of Python's one-letter flags, and perhaps an option that takes a value.
_PYTHON_OPTIONS = re.compile(
    r"-(?=.)(?P<flags>[bBdEiIOPqRsSuvVx]*)(?:(?P<last>[cmWX])(?P<value>.*))?"
)


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Our options, and the arguments for Python. All after the program's name are the program's."""
    ours, theirs, rest = [], [], iter(arguments)
    for argument in rest:
        if argument == "-h" or (argument.startswith("--") and argument != "--"):
            ours.append(argument)
            continue
        theirs.append(argument)
        if not (options := _PYTHON_OPTIONS.fullmatch(argument)):
            break
        if skipping := _WOULD_SKIP_THE_PATCH & {f"-{flag}" for flag in options["flags"]}:
            raise ValueError(
                f"Python cannot be patched under {min(skipping)}: call patch() instead"
            )
        if options["last"] in ("W", "X") and not options["value"]:
            theirs.extend(itertools.islice(rest, 1))
        elif options["last"] in ("c", "m") and options["value"]:
            break
    return ours, [*theirs, *rest]


def _interpreter_flags() -> list[str]:
    """Those that this Python was given, as multiprocessing passes them on."""
    flags = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
    unbuffered = ["-u"] if getattr(sys.stdout, "write_through", False) else []
    # A launcher, such as pipx's, may have set one of those.
    return [flag for flag in flags if flag not in _WOULD_SKIP_THE_PATCH] + unbuffered


def become_python(arguments: list[str], report: bool, check: bool) -> NoReturn:
    """Replace this process by ``python ARGUMENTS``."""
    workers.include()
    if report:
        os.environ[workers.REPORT_FOLDER] = tempfile.mkdtemp(prefix="pot-dualex-")
        os.environ[workers.REPORTER] = str(os.getpid())
    if check:
        os.environ[workers.CHECK] = "1"
    os.execv(sys.executable, [sys.executable, *_interpreter_flags(), *arguments])
