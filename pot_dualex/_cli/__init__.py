"""The ``pot-dualex`` command."""

import argparse
import importlib.metadata
import platform
import sys
from collections.abc import Sequence

from .. import __version__, _native
from .demo import demo
from .run import become_python, split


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
        usage="%(prog)s [--report] [--check] [python's options] "
        "[script.py | -m module | -c code | -] [args ...]",
    )
    run.add_argument("--report", action="store_true", help="on exit, count the calls we served")
    run.add_argument("--check", action="store_true", help="also solve with POT, and compare")
    return parser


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


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code. ``run`` replaces this process instead."""
    ours = list(sys.argv[1:] if argv is None else argv)
    for_python: list[str] = []
    try:
        if ours[:1] == ["run"]:
            ours[1:], for_python = split(ours[1:])
        options = _parser().parse_args(ours)
        _native.isa()
    except ValueError as error:
        print(f"pot-dualex: {error}", file=sys.stderr)
        return 2
    if options.command == "run":
        become_python(for_python, report=options.report or options.check, check=options.check)
    return demo(options.side) if options.command == "demo" else _info()
