"""Patches POT in this process if it is ever imported: see ``workers.py``.

Until then it loads nothing, so a process that does not use POT pays nothing. Any Python may
inherit this folder, even one that cannot load the package.
"""

import atexit
import os
import sys

_HERE = os.path.dirname(os.path.abspath(__file__))
_PATCHING = os.path.dirname(_HERE)
_PACKAGE = os.path.dirname(os.path.dirname(_PATCHING))


def _load_package() -> None:
    """By path, since this process's own may not lead to it."""
    from importlib.util import module_from_spec, spec_from_file_location

    spec = spec_from_file_location("pot_dualex", os.path.join(_PACKAGE, "__init__.py"))
    assert spec and spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[spec.name]
        raise


def _announce(name: str) -> None:
    try:
        if "pot_dualex" not in sys.modules:
            _load_package()
        from pot_dualex.compat.patching.workers import imported
    except (ImportError, SyntaxError) as error:
        sys.stderr.write("pot-dualex: " + sys.executable + " runs plain POT: " + str(error) + "\n")
        sys.meta_path.remove(_WATCHER)
    else:
        imported(name)


class _Watcher:
    """Finds no module itself, but announces POT's and ours once they have been imported."""

    pot_is_whole = False

    def find_spec(self, name: str, path: "Any" = None, target: "Any" = None) -> "Any":
        if name not in ("ot", "pot_dualex") and not (self.pot_is_whole and name[:3] == "ot."):
            return None
        others = (f for f in sys.meta_path if f is not self and hasattr(f, "find_spec"))
        spec = next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
        if spec is None or not hasattr(spec.loader, "exec_module"):
            return spec
        loader: Any = spec.loader
        execute = loader.exec_module

        def exec_module(module: "Any") -> None:
            execute(module)
            if module.__name__ == name and (name != "ot" or hasattr(module, "emd")):
                self.pot_is_whole |= name == "ot"
                _announce(name)

        loader.exec_module = exec_module
        return spec


def _report(folder: str, reporter: int) -> None:
    """In a Python of its own: imports here would meet the program's modules, and could
    make Python forget that it is ending by Ctrl-C."""
    if os.getpid() != reporter:  # a forked child inherits exit handlers
        return
    command = [sys.executable, "-I", "-S", os.path.join(_PATCHING, "tally.py"), folder]
    child = os.posix_spawn(sys.executable, command, os.environ)
    try:  # noqa: SIM105
        os.waitpid(child, 0)
    except ChildProcessError:  # it has ended, but the program ignores SIGCHLD
        pass


def _yield_to_other_sitecustomize() -> None:
    """Leave ``sys.path`` as it would be without this folder, and import what this file hid."""
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != _HERE]
    this = sys.modules.pop(__name__)
    try:
        __import__(__name__)
    except ImportError as error:
        if error.name != __name__:
            raise
    finally:
        sys.modules.setdefault(__name__, this)


TYPE_CHECKING = False  # as typing's, without the milliseconds of its import
if TYPE_CHECKING:
    from typing import Any

_WATCHER = _Watcher()
sys.meta_path.insert(0, _WATCHER)
if os.environ.get("POT_DUALEX_REPORTER") == str(os.getpid()):
    # The first exit handler runs last, so the program's own threads and handlers are counted.
    atexit.register(_report, os.environ["POT_DUALEX_REPORT_FOLDER"], os.getpid())
_yield_to_other_sitecustomize()
