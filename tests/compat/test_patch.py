import functools
import importlib
import inspect
import os
import pickle
import sys
import threading
import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pot_dualex
from pot_dualex import patch, unpatch
from pot_dualex.compat import _routing, patching


@pytest.fixture(autouse=True)
def _leave_pot_alone():
    yield
    unpatch()


def bindings():
    modules = {name: m for name, m in sys.modules.items() if name.partition(".")[0] == "ot"}
    return {
        (name, key): (id(value), inspect.isfunction(value) and value.__code__)
        for name, module in modules.items()
        for key, value in vars(module).items()
    }


@pytest.mark.filterwarnings("error")
def test_unpatch_restores_exactly():
    before = bindings()
    patch()
    patch()
    assert ot.emd is ot.optim.emd is pot_dualex.emd and ot.da.sinkhorn is pot_dualex.sinkhorn
    with patch():
        pass
    assert ot.emd is pot_dualex.emd
    unpatch()
    assert bindings() == before
    with pytest.raises(KeyError), patch():
        assert ot.dist is pot_dualex.dist
        raise KeyError
    assert bindings() == before


def test_modules_imported_later(monkeypatch):
    monkeypatch.setattr(ot, "coot", importlib.import_module("ot.coot"))
    monkeypatch.delitem(sys.modules, "ot.coot")
    with patch():
        coot = importlib.import_module("ot.coot")
        assert coot.emd is pot_dualex.emd
    assert coot.emd is ot.emd is not pot_dualex.emd


def test_functions_bound_before_the_patch(problem, clouds, audit):
    a, b, M = problem()
    calls = [
        functools.partial(ot.emd2, a, b, M),
        functools.partial(ot.emd2, a, b, sparse.coo_array(M)),
        functools.partial(ot.emd2_lazy, *clouds, return_matrix=False),
        functools.partial(ot.sinkhorn2, a, b, M, 1.0),
        functools.partial(ot.bregman.sinkhorn_knopp, a, b, M, 1.0),
        functools.partial(ot.bregman.sinkhorn_log, a, b, M, 1.0),
        functools.partial(ot.dist, *clouds),
    ]
    expected = [call() for call in calls]
    with patch():
        for call, answer in zip(calls, expected, strict=True):
            assert_allclose(call(), answer, rtol=1e-6)
    calls[0]()
    assert "served 7 calls, 0 went" in audit.summary() and "checked 7" in audit.summary()


def test_every_function_pickles_and_keeps_its_signature():
    with patch():
        names = [
            name for name in _routing.STAND_INS if "emd_wrap" not in name
        ]  # those are compiled
        late = [_routing.find(name) for name in names]
    early = [_routing.find(name) for name in names]
    signatures, stored = list(map(inspect.signature, early)), pickle.dumps(early)
    with patch():
        assert pickle.dumps(early) == stored and pickle.loads(stored) == early
        assert pickle.loads(pickle.dumps(late)) == late
        assert list(map(inspect.signature, early)) == signatures
    assert pickle.loads(pickle.dumps(late)) == late


WORKFLOWS = {
    "gromov": lambda x, y: ot.gromov_wasserstein(ot.dist(x), ot.dist(y)),
    "entropic gromov": lambda x, y: ot.gromov.entropic_gromov_wasserstein(
        ot.dist(x), ot.dist(y), epsilon=50
    ),
    "emd transport": lambda x, y: ot.da.EMDTransport().fit(Xs=x, Xt=y).transform(Xs=x),
    "sinkhorn transport": lambda x, y: (
        ot.da.SinkhornTransport().fit(Xs=x, Xt=y).transform(Xs=x + 1)
    ),
    "partial": lambda x, y: ot.partial.partial_wasserstein(
        ot.unif(7), ot.unif(9), ot.dist(x, y), m=0.6
    ),
    "barycenter": lambda x, y: ot.lp.free_support_barycenter(
        [x, y], [ot.unif(7), ot.unif(9)], x[:4]
    ),
    "lazy": lambda x, y: ot.solve_sample(x, y, lazy=True).plan,
    "unbalanced": lambda x, y: ot.solve_sample(x, y, unbalanced=5.0).plan,
}


@pytest.mark.parametrize("name", WORKFLOWS)
def test_workflows_reach_us_and_agree(clouds, audit, name):
    expected = WORKFLOWS[name](*clouds)
    with patch():
        assert_allclose(WORKFLOWS[name](*clouds), expected, atol=1e-6)
    assert "served 0" not in audit.summary() and "not checked" not in audit.summary()


def test_a_seam_that_differs_is_left_alone(monkeypatch):
    real = patching.original

    def original(name):
        if name == "lp.emd2_lazy":
            raise AttributeError(name)
        return (lambda a, b, M, novelty=None: 0) if name == "lp.emd2" else real(name)

    monkeypatch.setattr(patching, "original", original)
    with pytest.warns(UserWarning, match=r"lp.emd2 \(other parameters\).*emd2_lazy \(missing\)"):
        patch()
    assert ot.emd is pot_dualex.emd and ot.emd2 is not pot_dualex.emd2


def test_old_pot(python):
    folder = os.environ.get("POT_DUALEX_TEST_OLD_POT")
    if not folder:
        pytest.skip("POT_DUALEX_TEST_OLD_POT does not name a folder that holds POT 0.9.5")
    script = """
import numpy as np, ot, pot_dualex
assert ot.__version__ == "0.9.5"
x, y = np.random.default_rng(0).random((2, 20, 2))
early, w = ot.emd2, ot.unif(20)
def work():
    M = ot.dist(x, y)
    return [
        early(w, w, M), ot.emd2(w, w, M), ot.sinkhorn2(w, w, M, 0.1), ot.solve(M, reg=0.1).value,
        ot.solve_sample(x, y).value, ot.gromov_wasserstein2(ot.dist(x), ot.dist(y)),
        ot.solve_sample(x, y, unbalanced=1.0).value, ot.dist(x, y, "chebyshev").sum(),
        ot.solve_sample(x, y, reg=0.1, lazy=True).lazy_plan[:].max(),
    ]
expected = work()
with pot_dualex.patch():
    for name in ("emd", "emd2", "sinkhorn", "solve", "solve_sample", "dist"):
        assert getattr(ot, name) is getattr(pot_dualex, name), name
    np.testing.assert_allclose(work(), expected, rtol=1e-6)
assert ot.emd2 is early
np.testing.assert_allclose(pot_dualex.solve_batch(ot.dist(x, y)[None]).value, expected[0])
"""
    done = python("-c", script, path=[os.path.abspath(folder)])
    assert done.returncode == 0, done.stderr
    assert "ot.lp.emd2_lazy (missing)" in done.stderr


def test_check_notices_where_pot_is_wrong(audit):
    pot_dualex.emd([], [], np.random.default_rng(0).random((50, 50)) * 1e-14)
    assert "largest difference 7.9e-01" in audit.summary()
    assert "emd: POT's plan cost more" in audit.summary()
    pot_dualex.emd2([], [], -10 - np.eye(2))
    assert "POT warned, 'Problem infeasible'" in audit.summary()
    pot_dualex.emd2([1e-170], [1e-170], np.ones((1, 1)))
    assert "not checked" in audit.summary()


def test_check_counts_apart_the_calls_on_which_pot_broke_down(audit):
    h, M = np.array([0.5, 0.5]), np.array([[2.0, 3.0], [3.0, 2.0]])
    pot_dualex.sinkhorn2(h, h, M, 1e-3)  # its kernel underflows
    assert "counted 1 call apart" in audit.summary() and "speed-up" not in audit.summary()
    M = np.random.default_rng(0).random((20, 20))
    pot_dualex.sinkhorn([], [], M, 2e-3, warn=False)  # it runs out of iterations, and is silent
    pot_dualex.sinkhorn([], [], M, 1.0)
    last = audit.summary().splitlines()[-1]
    assert "counted 2 calls apart" in audit.summary() and last.startswith("checked 1 call ")
    assert float(last.partition("difference ")[2].partition(",")[0]) < 1e-7
    assert "we warned" not in audit.summary()


def test_check_counts_apart_a_batch_that_pot_only_approximates(audit, clouds):
    M = pot_dualex.dist(*clouds)[None]
    pot_dualex.solve_batch(M, max_iter=1)
    assert "solve_batch: POT's method is approximate" in audit.summary()


def test_check_does_not_excuse_a_wrong_answer_of_ours(audit):
    def by_pot():
        warnings.warn("this option is deprecated", stacklevel=1)
        return 2.0

    audit.served(_routing.Call("lp.emd2", {}, 1.0, 1.0, False, by_pot))
    assert "largest difference 5.0e-01" in audit.summary() and "apart" not in audit.summary()


def test_check_keeps_what_pot_prints_out_of_the_programs_output(audit, capsys):
    def by_pot():
        print("Warning: numerical errors at iteration 7")
        other = threading.Thread(target=print, args=["the program's own"])
        other.start()
        other.join()
        return 0.0

    audit.served(_routing.Call("bregman.sinkhorn2", {}, 1.0, 1.0, False, by_pot))
    assert capsys.readouterr().out == "the program's own\n"
    assert "apart        1  sinkhorn2: POT warned, 'numerical errors at" in audit.summary()


def test_check_takes_tied_plans_as_equal(audit):
    pot_dualex.emd([], [], np.ones((16, 16)))
    pot_dualex.emd2([], np.ones((2, 3)) / 2, np.eye(2), log=True)
    assert "checked 2 calls against POT: largest difference 0.0e+00" in audit.summary()
