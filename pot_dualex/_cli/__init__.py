"""The ``pot-dualex`` command."""

import argparse
import importlib.metadata
import os
import platform
import sys
from collections.abc import Sequence

from .. import __version__, _native
from .demo import demo
from .run import become_python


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
        usage="%(prog)s [--report] [--check] (script.py | -m module | -c code | -) [args ...]",
    )
    run.add_argument("--report", action="store_true", help="on exit, count the calls we served")
    run.add_argument("--check", action="store_true", help="also solve with POT, and compare")
    form = run.add_mutually_exclusive_group()
    for flag, what in (("-m", "a module"), ("-c", "a string of code")):
        form.add_argument(flag, dest="form", action="store_const", const=flag, help=f"run {what}")
    run.add_argument("target", help="the script, module or code; - reads standard input")
    return parser


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and those after the script's name, which argparse must not see."""
    if arguments[:1] == ["run"]:
        for place, argument in enumerate(arguments[1:], 2):
            if argument == "-" or not argument.startswith("-"):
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


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code. ``run`` replaces this process instead."""
    ours, theirs = _split(list(sys.argv[1:] if argv is None else argv))
    options = _parser().parse_args(ours)
    try:
        _native.isa()
    except ValueError as error:
        print(f"pot-dualex: {error}", file=sys.stderr)
        return 2
    if options.command == "run":
        if options.form is None and options.target != "-" and not os.path.exists(options.target):
            print(f"pot-dualex: cannot open {options.target!r}: no such file", file=sys.stderr)
            return 2
        program = [options.form or "--", options.target, *theirs]
        become_python(program, report=options.report or options.check, check=options.check)
    return demo(options.side) if options.command == "demo" else _info()
