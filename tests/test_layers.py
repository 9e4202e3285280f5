"""Imports and includes go down one declared order, never up."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the top. A file belongs to the longest path that holds it. It may use the lines below its
# own, and the other files of its own path; the paths of one line know nothing of each other.
LAYERS = """
pot_dualex/__main__
pot_dualex/_cli
pot_dualex/__init__
pot_dualex/compat/patching pot_dualex/plot pot_dualex/torch_operators
pot_dualex/compat
pot_dualex/_pairwise
pot_dualex/_transport pot_dualex/_barycenter pot_dualex/_rounding
pot_dualex/_recorded_solution
pot_dualex/_solution
pot_dualex/_autodiff pot_dualex/_state
pot_dualex/_engine pot_dualex/_marginals
pot_dualex/_barriers pot_dualex/_plan pot_dualex/_distances
pot_dualex/_memory pot_dualex/_threadpool
pot_dualex/_native pot_dualex/_costs pot_dualex/_settings pot_dualex/_progress
pot_dualex/_arrays pot_dualex/_autodiff/backends
pot_dualex/_types pot_dualex/_errors pot_dualex/_core
csrc/api
csrc/solvers/exact
csrc/solvers/dualex csrc/solvers/rivals
csrc/solvers/entropic csrc/solvers/first_order
csrc/solvers
csrc/plan
csrc/cost
csrc/linalg
csrc/kernels
csrc/runtime
csrc/include
"""
DEPTHS = {
    path: depth for depth, line in enumerate(LAYERS.strip().splitlines()) for path in line.split()
}

# The only paths that may import each of these.
KEEPERS = {
    "pot_dualex/_core": {"pot_dualex/_native"},
    "cffi": {"pot_dualex/_native"},
    "ot": {"pot_dualex/compat", "pot_dualex/compat/patching", "pot_dualex/_cli", "pot_dualex/plot"},
}


def layer_of(file):
    holders = [path for path in DEPTHS if f"{file}/".startswith(f"{path}/")]
    assert holders, f"{file} has no place in LAYERS"
    return max(holders, key=len)


def module_at(path):
    """The module that a path without its suffix names, if there is one."""
    if (ROOT / path / "__init__.py").exists():
        return f"{path}/__init__"
    return path if (ROOT / f"{path}.py").exists() or path in DEPTHS else None


def imported_by(file, source):
    """Our modules by their paths, and others by their top names; inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield module_at(alias.name.replace(".", "/")) or alias.name.partition(".")[0]
        elif isinstance(node, ast.ImportFrom):
            base = file.split("/")[: -node.level] if node.level else []
            parts = base + (node.module.split(".") if node.module else [])
            for alias in node.names:
                submodule = module_at("/".join([*parts, alias.name]))
                yield submodule or module_at("/".join(parts)) or parts[0]


def included_by(file, source):
    for name in re.findall(r'^\s*#\s*include "(.+)"', source, re.MULTILINE):
        yield f"csrc/{name}" if "/" in name else f"{file.rpartition('/')[0]}/{name}"


def uses():
    found = {}
    for path in ROOT.glob("pot_dualex/**/*.py"):
        file = path.relative_to(ROOT).with_suffix("").as_posix()
        found[file] = set(imported_by(file, path.read_text())) - {file}
    for path in ROOT.glob("csrc/**/*.*"):
        file = path.relative_to(ROOT).as_posix()
        found[file] = set(included_by(file, path.read_text()))
    return found


def is_allowed(file, used):
    own = layer_of(file)
    if own not in KEEPERS.get(used, {own}):
        return False
    if not used.startswith(("pot_dualex/", "csrc/")):
        return True
    return layer_of(used) == own or DEPTHS[layer_of(used)] > DEPTHS[own]


def test_every_use_goes_down():
    graph = uses()
    assert "pot_dualex/_engine" in graph["pot_dualex/_transport"]
    assert "csrc/include/pot_dualex.h" in graph["csrc/runtime/runtime.h"]
    assert not [(file, x) for file, used in graph.items() for x in used if not is_allowed(file, x)]


@pytest.mark.parametrize(
    ("file", "source"),
    [
        ("pot_dualex/_engine", "from .compat._exact import solve_exact"),
        ("pot_dualex/_engine", "def solve():\n    from . import _transport"),
        ("pot_dualex/_costs", "import ot.utils"),
        ("pot_dualex/_plan", "from ._core import lib"),
        ("pot_dualex/compat/lp/__init__", "from ..patching import patch"),
        ("csrc/cost/dense.c", '#include "solvers/run.h"'),
        ("csrc/solvers/rivals/rivals.c", '#include "solvers/dualex/dualex.h"'),
    ],
)
def test_a_use_that_goes_up_is_found(file, source):
    (used,) = (included_by if file.startswith("csrc") else imported_by)(file, source)
    assert not is_allowed(file, used)


def test_the_manual_shows_these_layers_and_names_real_functions():
    page = (ROOT / "docs/architecture.rst").read_text()
    paths = re.findall(r"^``((?:csrc|pot_dualex)/\S+)``  ", page, re.MULTILINE)
    depths = [DEPTHS[layer_of(path.removesuffix(".py").rstrip("/"))] for path in paths]
    assert len(paths) > 20 and depths == sorted(depths)
    assert all((ROOT / path).exists() for path in paths)
    steps = re.findall(r"``(\w+)``\s+\(``(\S+)``\)", page)
    assert len(steps) > 5
    for function, file in steps:
        source = ROOT / ("csrc" if file.endswith(".c") else "pot_dualex") / file
        assert re.search(rf"^\w.* {function}\(", source.read_text(), re.MULTILINE), function


def test_only_a_certificate_grants_success():
    grant = re.compile(
        r"(?<![=!<>])=[^=;]*\bPDX_(OPTIMAL|CONVERGED)\b|return PDX_(OPTIMAL|CONVERGED)"
    )
    granting = [path for path in ROOT.glob("csrc/**/*.c") if grant.search(path.read_text())]
    assert ROOT / "csrc/plan/certificate.c" in granting
    assert all(path.match("csrc/plan/*certificate.c") for path in granting)
