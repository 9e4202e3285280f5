"""The ``pot-dualex`` command."""

import argparse
import atexit
import importlib.metadata
import importlib.util
import os
import platform
import runpy
import sys
from collections.abc import Sequence

from .. import __version__, _native
from ..compat import _routing
from ..compat.patching import patch
from ..compat.patching.audit import Audit
from .demo import demo


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="pot-dualex", description="Fast, certified transport.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("info", help="print versions, instruction set and threads")
    show = commands.add_parser("demo", help="solve between two photographs, beside POT")
    show.add_argument(
        "--side", type=int, choices=(16, 32, 48, 64), default=48, help="pixels a side (default: 48)"
    )
    run = commands.add_parser(
        "run",
        help="run unchanged Python code with POT patched",
        usage="%(prog)s [--report] [--check] (script.py | -m module) [args ...]",
    )
    run.add_argument("--report", action="store_true", help="on exit, count the calls we served")
    run.add_argument("--check", action="store_true", help="also solve with POT, and compare")
    run.add_argument("-m", dest="module", action="store_true", help="run a module, not a script")
    run.add_argument("target", metavar="script.py | module")
    return parser


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and those after the script's name, which argparse must not see."""
    if arguments[:1] == ["run"]:
        for place, argument in enumerate(arguments[1:], 2):
            if not argument.startswith("-"):
                return arguments[:place], arguments[place:]
    return arguments, []


def _info() -> int:
    print(f"{'pot_dualex':17}{__version__}\n{'Python':17}{platform.python_version()}")
    for name in ("POT", "numpy", "scipy", "cffi", "torch", "jax"):
        try:
            version = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            version = "not installed"
        print(f"{name:17}{version}")
    print(f"{'instruction set':17}{_native.isa()} (of {', '.join(_native.available_isas())})")
    print(f"{'threads':17}{_native.default_threads()}")
    return 0


def _run(options: argparse.Namespace, arguments: list[str]) -> int:
    """Set up ``sys`` as ``python`` would, and let the code's exit or exception pass through."""
    target: str = options.target
    if not options.module and not os.path.exists(target):
        print(f"pot-dualex: cannot open {target!r}: no such file", file=sys.stderr)
        return 2
    patch()
    if options.report or options.check:
        _routing.observer = audit = Audit(options.check)
        # At exit, so that the code's own threads and exit handlers are counted.
        atexit.register(lambda: print(audit.summary(), file=sys.__stderr__))
    sys.argv = [target, *arguments]
    home = os.getcwd() if options.module else os.path.dirname(os.path.realpath(target))
    if not getattr(sys.flags, "safe_path", False):
        sys.path[0] = home
    if not options.module:
        runpy.run_path(target, run_name="__main__")
    elif importlib.util.find_spec(target.partition(".")[0]) is None:
        print(f"pot-dualex: no module named {target!r}", file=sys.stderr)
        return 1
    else:
        runpy.run_module(target, run_name="__main__", alter_sys=True)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    ours, theirs = _split(list(sys.argv[1:] if argv is None else argv))
    options = _parser().parse_args(ours)
    try:
        _native.isa()
    except ValueError as error:
        print(f"pot-dualex: {error}", file=sys.stderr)
        return 2
    if options.command == "run":
        return _run(options, theirs)
    return demo(options.side) if options.command == "demo" else _info()
