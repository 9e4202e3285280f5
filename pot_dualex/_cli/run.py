"""``pot-dualex run``: this process becomes ``python``, and is patched as its workers are.

So ``__main__``, tracebacks, signals and exit codes are Python's own, and nothing is imported before
the program starts.
"""

import os
import subprocess
import sys
import tempfile
from typing import NoReturn

from ..compat.patching import workers

_WOULD_SKIP_THE_PATCH = {"-E", "-I", "-S"}  # a launcher, such as pipx's, may have set one


def _interpreter_flags() -> list[str]:
    """Those that this Python was given, as multiprocessing passes them on."""
    flags = subprocess._args_from_interpreter_flags()  # type: ignore[attr-defined]
    unbuffered = ["-u"] if getattr(sys.stdout, "write_through", False) else []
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
