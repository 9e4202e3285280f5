import importlib

import ot
import pytest

import pot_dualex


def test_pot_is_not_imported_until_it_is_needed(python):
    done = python(
        "-c",
        "import sys, pot_dualex as ot\n"
        "from pot_dualex.lp import emd\n"
        "assert emd([], [], [[1.0]]) == ot.emd2([], [], ot.utils.dist([[0.0]], [[1.0]])) == 1\n"
        "assert ot.bregman.sinkhorn([], [], [[1.0]], 1.0).round(6) == 1\n"
        "assert not hasattr(ot, '_repr_html_') and not hasattr(ot, '__wrapped__')\n"
        "print(*{'ot', 'torch', 'jax', 'scipy', 'matplotlib'} & sys.modules.keys())",
    )
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


def test_every_name_of_pot_is_there():
    ours = {"emd", "emd2", "emd2_lazy", "sinkhorn", "sinkhorn2", "dist", "plot"}
    ours |= {"solve", "solve_sample", "solve_batch", "lp", "bregman", "utils", "solvers", "batch"}
    ours |= {name for name in dir(ot) if "gromov" in name} | {"partial", "barycenter"}
    ours |= {"unbalanced", "sinkhorn_unbalanced", "sinkhorn_unbalanced2"}
    for name in (name for name in dir(ot) if not name.startswith("_")):
        assert (getattr(pot_dualex, name) is getattr(ot, name)) == (name not in ours), name
    assert {"gromov", "transport"} <= set(dir(pot_dualex))


def test_submodules_are_pots_own():
    for name in ("da", "gromov._gw", "coot", "lp.solver_1d", "bregman._empirical"):
        module = importlib.import_module(f"pot_dualex.{name}")
        assert module is importlib.import_module(f"ot.{name}")
        assert module.__spec__.name == f"ot.{name}"


def test_submodules_that_hold_our_functions():
    from pot_dualex.lp import emd, emd_1d

    assert emd is pot_dualex.emd and emd_1d is ot.emd_1d
    assert pot_dualex.utils.dist is pot_dualex.dist and pot_dualex.utils.unif is ot.unif
    assert pot_dualex.bregman.sinkhorn is pot_dualex.sinkhorn
    assert pot_dualex.solvers.solve is pot_dualex.solve
    assert pot_dualex.batch.solve_batch is pot_dualex.solve_batch
    assert ot.lp.emd is not emd


def test_star_import():
    names = {}
    exec("from pot_dualex import *\nfrom pot_dualex.utils import *", names)
    assert names["dist"] is pot_dualex.dist and names["da"] is ot.da
    assert {"transport", "OTResult"} <= names.keys()


def test_unknown_names():
    with pytest.raises(AttributeError, match="'pot_dualex' has no attribute 'nothing'"):
        _ = pot_dualex.nothing
    assert not hasattr(pot_dualex.lp, "nothing")
    for name in ("nothing", "lp.nothing", "utils.nothing"):
        with pytest.raises(ModuleNotFoundError, match=f"pot_dualex.{name}"):
            importlib.import_module(f"pot_dualex.{name}")
