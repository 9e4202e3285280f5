"""Carries the patch, and the report, into the Python processes that this one starts.

Their ``PYTHONPATH`` gets the folder ``startup``, whose ``sitecustomize`` Python imports as it
starts. That waits for an import of POT or of this package, and then calls `imported`.
"""

import os
import sys
from pathlib import Path

from .. import _routing
from .._conventions import warn

REPORT_FOLDER = "POT_DUALEX_REPORT_FOLDER"  # where each process keeps its tally
REPORTER = "POT_DUALEX_REPORTER"  # the id of the process that prints the sum as it ends
CHECK = "POT_DUALEX_CHECK"
_STARTUP = str(Path(__file__).with_name("startup"))


def _python_path() -> list[str]:
    path = os.environ.get("PYTHONPATH")
    return path.split(os.pathsep) if path else []


def _retire_joblib_workers() -> None:
    """joblib keeps its workers between calls, until it sees other settings than the last."""
    if executor := sys.modules.get("joblib.executor"):
        vars(executor)["_executor_args"] = {}


def include() -> bool:
    """Patch the processes started from now on. False if that was so already."""
    if _STARTUP in _python_path():
        return False
    os.environ["PYTHONPATH"] = os.pathsep.join([_STARTUP, *_python_path()])
    _retire_joblib_workers()
    server = getattr(sys.modules.get("multiprocessing.forkserver"), "_forkserver", None)
    if getattr(server, "_forkserver_pid", None):
        warn(
            "multiprocessing's fork server is already running, so its workers may run plain POT: "
            "call patch(workers=True) before the first pool, or pass initializer=pot_dualex.patch"
        )
    return True


def exclude() -> None:
    """Undo `include`."""
    if _STARTUP not in _python_path():
        return
    if rest := [folder for folder in _python_path() if folder != _STARTUP]:
        os.environ["PYTHONPATH"] = os.pathsep.join(rest)
    else:
        del os.environ["PYTHONPATH"]
    _retire_joblib_workers()


def imported(name: str) -> None:
    """A process that `include` reached has imported this package, POT, or a later part of POT."""
    from . import audit, patch, unserved

    if _routing.observer is None and REPORT_FOLDER in os.environ:
        _routing.observer = audit.Audit(CHECK in os.environ, os.environ[REPORT_FOLDER])
    if name == "ot":
        patch()
    if name != "pot_dualex" and isinstance(_routing.observer, audit.Audit):
        unserved.watch(_routing.observer)
