"""POT's names for KL-unbalanced transport, against a plain loop in logarithms."""

import contextlib
import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pot_dualex
from pot_dualex import Grid, Points, sinkhorn_unbalanced, sinkhorn_unbalanced2, solve, solve_sample
from tests.entropic.relaxed import measure, objective, unbalanced_plan

H, C = np.array([0.5, 0.5]), np.array([[1.0, 2], [2, 1]])
METHODS = {
    "sinkhorn": "sinkhorn_knopp_unbalanced",
    "sinkhorn_stabilized": "sinkhorn_stabilized_unbalanced",
    "sinkhorn_translation_invariant": "sinkhorn_unbalanced_translation_invariant",
}
TIGHT = {"stopThr": 1e-11}


@pytest.fixture(params=["imported", "patched"])
def library(request):
    with pot_dualex.patch() if request.param == "patched" else contextlib.nullcontext():
        yield ot if request.param == "patched" else pot_dualex


@pytest.mark.parametrize("method", METHODS)
def test_a_small_reg_keeps_its_mass(library, method):
    named = getattr(library.unbalanced, METHODS[method])
    for plan in (library.sinkhorn_unbalanced(H, H, C, 1e-3, 1, method), named(H, H, C, 1e-3, 1)):
        assert plan.sum() == pytest.approx(0.606472, abs=1e-6)
    cost = library.sinkhorn_unbalanced2(H, H, C, 1e-3, 1, method.upper())
    assert cost == pytest.approx(0.606472, abs=1e-6)


def test_the_value_has_the_mass_terms(library):
    found = library.solve(C, H, H, reg=0.1, unbalanced=1)
    assert found.value == pytest.approx(0.837944, abs=1e-6)
    assert_allclose(np.diag(found.plan), 0.300476, atol=1e-6)
    total = library.sinkhorn_unbalanced2(H, H, C, 0.1, 1, returnCost="total")
    assert total == pytest.approx(0.837944, abs=1e-6)


def test_flow_matching_batches():
    """Squared distances as they come, with torchcfm's reg and penalty."""
    rng = np.random.default_rng(0)
    for _ in range(5):
        M = ot.dist(rng.normal(size=(64, 2)), 5 * rng.normal(size=(64, 2)))
        plan = pot_dualex.unbalanced.sinkhorn_knopp_unbalanced([], [], M, reg=0.05, reg_m=1.0)
        assert np.abs(plan - unbalanced_plan(*[ot.unif(64)] * 2, M, 0.05, 1.0)).sum() < 1e-5


@pytest.mark.parametrize("reg_m", [0.7, (0.2, 3.0), (np.inf, 0.5), (0.5, np.inf), (0.0, 1.0)])
@pytest.mark.parametrize("kind", ["product", "entropy", "matrix"])
def test_plan_log_and_value(problem, reg_m, kind):
    a, b, M = problem()
    b, reg = 2.5 * b, 0.1
    c = np.random.default_rng(1).random(M.shape) * (M < 0.9) if kind == "matrix" else None
    options = {"c": c, "reg_type": "entropy" if kind == "entropy" else "kl"}
    reference = "counting" if kind == "entropy" else c
    expected = unbalanced_plan(a, b, M, reg, reg_m, reference)
    value = objective(expected, a, b, M, reg, reg_m, reference)

    plan, log = sinkhorn_unbalanced(a, b, M, reg, reg_m, log=True, **options, **TIGHT)
    found = solve(M, a, b, reg, unbalanced=reg_m, tol=1e-11, **options)
    for f, g in (found.potentials, (log["logu"], log["logv"])):
        scaled = measure(a, b, reference) * np.exp(f[:, None] + g - M / reg)
        assert_allclose([plan, found.plan, scaled], [expected] * 3, atol=1e-9)
    assert_allclose([log["total_cost"], found.value], value, atol=1e-9)
    assert_allclose([log["cost"], found.value_linear], np.sum(expected * M), atol=1e-9)

    warm = {"warmstart": (log["logu"], log["logv"]), "numItermax": 2}
    assert_allclose(sinkhorn_unbalanced(a, b, M, reg, reg_m, **options, **warm), plan, atol=1e-9)
    warm = {"potentials_init": found.potentials, "max_iter": 2}
    assert_allclose(solve(M, a, b, reg, unbalanced=reg_m, **options, **warm).plan, plan, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_logs_are_pots(problem, method):
    arguments = *problem(), 0.3, 2.0, method
    plan, log = sinkhorn_unbalanced(*arguments, log=True, **TIGHT)
    expected, theirs = ot.sinkhorn_unbalanced(*arguments, log=True, **TIGHT)
    assert_allclose(plan, expected, atol=1e-9)
    assert log.keys() == theirs.keys() and type(log["cost"]) is type(theirs["cost"])
    for key in ("logu", "logv", "cost"):
        assert_allclose(log[key], theirs[key], atol=1e-8)


def test_every_way_to_give_the_penalties(problem):
    arguments = *problem(), 0.2
    expected = sinkhorn_unbalanced(*arguments, 2.0)
    for reg_m in (2, [2], (2, 2.0), np.float32(2), np.array(2), np.array([2.0]), np.full(2, 2)):
        assert_array_equal(sinkhorn_unbalanced(*arguments, reg_m), expected)
    assert_allclose(sinkhorn_unbalanced(*arguments, np.inf), ot.sinkhorn(*arguments), atol=1e-6)


def test_several_targets(problem):
    a, b, M = problem()
    B = np.stack([b, 2 * b[::-1], b**2], axis=1)
    plans = [unbalanced_plan(a, column, M, 0.1, (1.0, 2.0), "counting") for column in B.T]
    costs, log = sinkhorn_unbalanced(a, B, M, 0.1, (1, 2), log=True, **TIGHT)
    assert_allclose(costs, [np.sum(plan * M) for plan in plans])
    theirs = ot.sinkhorn_unbalanced(a, B, M, 0.1, (1, 2), log=True, **TIGHT)[1]
    assert log.keys() == theirs.keys()
    assert_allclose(log["logv"], theirs["logv"], atol=1e-8)
    with pytest.warns(UserWarning, match="Reg_type not implemented"):
        warm = {"warmstart": (log["logu"], log["logv"]), "numItermax": 2}
        assert_allclose(sinkhorn_unbalanced2(a, B, M, 0.1, (1, 2), **warm), costs)
    totals = sinkhorn_unbalanced2(a, B, M, 0.1, (1, 2), reg_type="entropy", returnCost="total")
    values = [
        objective(P, a, q, M, 0.1, (1, 2), "counting") for P, q in zip(plans, B.T, strict=True)
    ]
    assert_allclose(totals, values)


@pytest.mark.parametrize("reg_type", ["kl", "entropy"])
def test_empty_bins_and_forbidden_pairs(problem, reg_type):
    a, b, M = problem()
    a[2] = b[4] = 0
    M[0, :3] = np.inf
    kept, reference = np.ix_(a > 0, b > 0), None if reg_type == "kl" else "counting"
    expected = np.zeros_like(M)
    expected[kept] = unbalanced_plan(a[a > 0], b[b > 0], M[kept], 0.02, 1.0, reference)
    options = {"reg_type": reg_type, "log": True, **TIGHT}
    plan, log = sinkhorn_unbalanced(a, b, M, 0.02, 1, **options)
    assert_allclose(plan, expected, atol=1e-9)
    assert not np.isnan([*log["logu"], *log["logv"], log["cost"], log["total_cost"]]).any()
    warmstart = log["logu"], log["logv"]
    again, _ = sinkhorn_unbalanced(a, b, M, 0.02, 1, warmstart=warmstart, **options)
    allowed = np.nonzero(np.isfinite(M))
    listed, _ = sinkhorn_unbalanced(
        a, b, sparse.coo_array((M[allowed], allowed)), 0.02, 1, **options
    )
    assert_allclose([again, listed.toarray()], [expected] * 2, atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"lazy": True}, {"method": "sinkhorn"}])
@pytest.mark.parametrize("reg_type", ["KL", "entropy"])
def test_samples(problem, clouds, options, reg_type):
    a, b, _ = problem()
    common = {"reg": 0.5, "unbalanced": (1, 4), "reg_type": reg_type}
    expected = solve(ot.dist(*clouds), a, 2 * b, **common)
    found = solve_sample(*clouds, a, 2 * b, **common, **options)
    assert_allclose(found.lazy_plan[:] if options else found.plan, expected.plan, atol=1e-9)
    assert_allclose(found.marginal_a, expected.marginal_a, atol=1e-9)
    assert found.value == pytest.approx(expected.value)
    x = clouds[0]
    assert solve_sample(x, x, debias=True, **common, **options).value == pytest.approx(0, abs=1e-9)


def test_points_and_grids(clouds):
    expected = sinkhorn_unbalanced([], [], ot.dist(*clouds), 0.3, 1)
    assert_allclose(sinkhorn_unbalanced([], [], Points(*clouds), 0.3, 1), expected, atol=1e-7)
    a, b = np.random.default_rng(0).random((2, 3, 4))
    M = ot.dist(np.argwhere(a).astype(float))
    expected = np.sum(M * unbalanced_plan(a.ravel(), b.ravel(), M, 0.3, 1.0))
    assert sinkhorn_unbalanced2(a, b, Grid((3, 4)), 0.3, 1, **TIGHT) == pytest.approx(expected)


def test_types_are_kept(problem):
    single = [x.astype(np.float32) for x in problem()]
    assert sinkhorn_unbalanced(*single, 0.1, 1).dtype == np.float32
    assert sinkhorn_unbalanced2(*single, 0.1, 1).dtype == np.float32
    assert sinkhorn_unbalanced([1, 2], [3, 1], [[1, 2], [2, 1]], 1, 1).dtype == np.float64
    torch = pytest.importorskip("torch")
    tensors = [torch.from_numpy(x) for x in single]
    plan = sinkhorn_unbalanced(*tensors, 0.1, torch.tensor([1.0, 2.0]), c=torch.ones(7, 9))
    assert plan.dtype == torch.float32
    assert_allclose(plan, sinkhorn_unbalanced(*single, 0.1, (1, 2), reg_type="entropy"), atol=1e-6)


def test_warnings_and_the_table(problem, capsys):
    arguments = *problem(30, 30), 1e-3, 10
    with pytest.warns(UserWarning, match="^Sinkhorn did not converge. Increase `numItermax`"):
        assert np.isfinite(sinkhorn_unbalanced(*arguments, numItermax=2, verbose=True)).all()
    assert capsys.readouterr().out.startswith("It.  |Err")
    with pytest.warns(UserWarning, match="Method not implemented"):
        sinkhorn_unbalanced(H, H, C, 1, 1, "sinkhorn_reg_scaling")
    with pytest.warns(UserWarning, match="c is overwritten"):
        sinkhorn_unbalanced(H, H, C, 1, 1, reg_type="entropy", c=C)


@pytest.mark.parametrize(
    "options",
    [
        {"reg": None},
        {"unbalanced_type": "L2"},
        {"unbalanced_type": "TV"},
        {"reg_type": "L2"},
        {"method": "lbfgsb"},
    ],
)
def test_other_penalties_go_to_pot(problem, audit, options):
    a, b, M = problem()
    options = {"reg": 0.5, "unbalanced": 1.0} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # SciPy's, about POT's options
        assert_array_equal(solve(M, a, b, **options).plan, ot.solve(M, a, b, **options).plan)
    assert "served 0 calls, 1 went to POT" in audit.summary()


@pytest.mark.parametrize(
    ("changed", "text"),
    [
        ({"reg": 0}, "reg must be"),
        ({"reg_m": -1}, "reg_m must be"),
        ({"reg_m": (1, np.nan)}, "reg_m must be"),
        ({"reg_m": [1, 2, 3]}, "reg_m must be a number or a pair"),
        ({"reg_m": None}, "reg_m must be a number or a pair"),
        ({"method": "other"}, "Unknown method"),
        ({"reg_type": "l2"}, "reg_type must be"),
        ({"returnCost": "other"}, "Unknown returnCost"),
        ({"c": np.ones((3, 2))}, "c must have the cost's shape"),
        ({"c": -C}, "c must not be negative"),
        ({"warmstart": (H, [0])}, "warmstart must have lengths"),
        ({"a": [0.5, -0.1]}, r"a\[1\]"),
        ({"b": [1, 1, 1]}, "b must have shape"),
        ({"M": [[0, 1], [np.nan, 0]]}, r"M\[1, 0\] is NaN"),
        ({"M": [[0, 1], [np.nan, 0]], "c": C}, r"M\[1, 0\] is NaN"),
        ({"numItermax": 0}, "numItermax must be"),
    ],
)
def test_bad_input_is_named(changed, text):
    with pytest.raises((ValueError, TypeError), match=text):
        sinkhorn_unbalanced2(**{"a": H, "b": H, "M": C, "reg": 1, "reg_m": 1} | changed)


def test_solve_names_its_own_argument():
    with pytest.raises(ValueError, match="unbalanced must be"):
        solve(C, reg=1, unbalanced=-1)
