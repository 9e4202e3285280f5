import inspect
import pickle

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

import pot_dualex
from pot_dualex import emd, emd2, emd2_lazy

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

HALVES, SWAP = np.array([0.5, 0.5]), 1 - np.eye(2)


def random_cost(n):
    return np.random.default_rng(0).random((n, n))


def assignment(M):
    return M[linear_sum_assignment(M)].mean()


@pytest.mark.parametrize(
    "name", ["emd", "emd2", "emd2_lazy", "solve", "solve_sample", "solve_batch", "dist"]
)
def test_signature_is_pots_and_extras_are_keyword_only(name):
    def positional(function):
        parameters = inspect.signature(function).parameters.values()
        return [(p.name, p.default) for p in parameters if p.kind is not p.KEYWORD_ONLY]

    ours = getattr(pot_dualex, name)
    assert positional(ours) == positional(getattr(ot, name))
    assert pickle.loads(pickle.dumps(ours)) is ours


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (7, 9), (40, 13), (150, 220)])
def test_plan_and_log_match_pot(problem, shape):
    a, b, M = problem(*shape)
    ours, (plan, log) = emd(a, b, M, log=True), ot.emd(a, b, M, log=True)
    assert type(ours) is tuple and ours[0].flags.c_contiguous
    assert_allclose(ours[0], plan, atol=1e-14)
    assert ours[1].keys() == log.keys() and type(ours[1]["cost"]) is float
    assert ours[1]["warning"] is None and ours[1]["result_code"] == 1
    for key in ("cost", "u", "v"):
        assert_allclose(ours[1][key], log[key], atol=1e-10)


def test_emd2_return_types(problem):
    a, b, M = problem()
    assert type(emd2(a, b, M)) is float
    for options in ({"log": True}, {"return_matrix": True}):
        ours, theirs = emd2(a, b, M, **options), ot.emd2(a, b, M, **options)
        assert type(ours) is list and ours[1].keys() == theirs[1].keys()
        assert ours[0] == pytest.approx(theirs[0], rel=1e-13)


@pytest.mark.parametrize("size", [5, 40])
def test_columns_of_b(problem, size):
    a, _, M = problem(size, size)
    b = np.column_stack([problem(size, size, seed)[1] for seed in range(5)])
    assert_allclose(emd2(a, b, M), ot.emd2(a, b, M), rtol=1e-12)
    assert emd2(a, b, M, threads=1) == emd2(a, b, M, threads=3, time_limit=60)
    with pytest.warns(UserWarning, match="processes"):
        results = emd2(a, b, M, processes=2, return_matrix=True)
    assert_allclose([log["G"].sum(axis=0) for _, log in results], b.T)
    with pytest.raises(ValueError, match="emd2 takes"):
        emd(a, b, M)
    b[0, 3] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        emd2(a, b, M, threads=2)


def test_zero_weights_get_feasible_centred_duals(problem):
    a, b, M = problem()
    a[[0, 3]], b[2] = 0, 0
    a, b = a / a.sum(), b / b.sum()
    value, log = emd2(a, b, M, log=True)
    assert value == pytest.approx(ot.emd2(a, b, M), rel=1e-13)
    assert (log["u"][:, None] + log["v"] <= M + 1e-14).all()
    assert_allclose([a @ log["u"], b @ log["v"]], value / 2)


def test_arrays_as_people_have_them(problem, tmp_path):
    a, b, M = problem()
    np.save(tmp_path / "M.npy", M)
    kinds = [
        lambda x: x.tolist(),
        lambda x: tuple(x.tolist()),
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=-1)[..., ::2],
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: x.astype(">f8"),
        lambda x: np.load(tmp_path / "M.npy", mmap_mode="r") if x.ndim == 2 else x,
    ]
    for kind in kinds:
        plan = emd(kind(a), kind(b), kind(M))
        assert type(plan) is np.ndarray and plan.dtype == np.float64
        assert_allclose(plan, ot.emd(a, b, M), atol=1e-14)


def test_pandas(problem):
    pandas = pytest.importorskip("pandas")
    a, b, M = problem()
    plan = emd(pandas.Series(a), pandas.Series(b), pandas.DataFrame(M))
    assert_allclose(plan, ot.emd(a, b, M), atol=1e-14)


def test_dtype_follows_a(problem):
    a, b, M = problem()
    plan, log = emd(a.astype(np.float32), b, M, log=True)
    assert plan.dtype == log["u"].dtype == log["v"].dtype == np.float32
    assert emd(a, b, M.astype(np.float32)).dtype == np.float64
    assert emd([], b.astype(np.float32), M).dtype == np.float32
    assert emd(None, None, M.astype(np.float32)).dtype == np.float32


def test_integers_are_not_truncated():
    assert emd2([0.5, 0.5], [0.5, 0.5], SWAP.astype(int) + 1) == 1
    assert_array_equal(emd([], [], SWAP.astype(int)), np.eye(2) / 2)
    assert_array_equal(emd(np.array([1, 2]), [1.5, 1.5], SWAP), [[1, 0], [0.5, 1.5]])


@pytest.mark.parametrize("scale", [1e-300, 1e-14, 1e14, 1e300])
@pytest.mark.parametrize("shift", [0, -3, 1e3])
def test_costs_of_any_scale_and_sign(scale, shift):
    M = (random_cost(50) + shift) * scale
    assert emd2([], [], M) == pytest.approx(assignment(M), rel=1e-12, abs=0)


@pytest.mark.parametrize("height", [1e15, 1e300, np.inf])
def test_barriers(height):
    for n in (3, 50):
        M = random_cost(n)
        M[0, 0] = M[np.random.default_rng(1).random((n, n)) < 0.01] = height
        assert emd2([], [], M) == pytest.approx(assignment(M), rel=1e-12)


@pytest.mark.parametrize("mass", [1e-170, 1e-10, 1e8, 1e12])
def test_any_total(problem, mass):
    a, b, M = problem(50, 50)
    plan, log = emd(a * mass, b * mass, M, log=True)
    assert_allclose(plan / mass, ot.emd(a, b, M), atol=1e-14)
    assert a @ log["u"] == pytest.approx(b @ log["v"])
    with pytest.raises(AssertionError, match="same sum"):
        emd(a * mass, b * mass * 5, M)


def test_mass_check():
    assert_allclose(emd(HALVES, HALVES * (1 + 1.4e-6), SWAP), np.eye(2) / 2)
    assert_allclose(emd(HALVES, HALVES * 3, SWAP, check_marginals=False), np.eye(2) / 2)
    with pytest.raises(ValueError, match="same sum"):
        emd2([], HALVES * 1.0001, SWAP)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (([], [], np.zeros((0, 0))), ValueError, "empty"),
        (([], [], [[0, np.nan], [1, 0]]), ValueError, r"M\[0, 1\] is NaN"),
        (([], [], np.zeros((2, 2, 2))), ValueError, "matrix"),
        (([-1, 2], HALVES, SWAP), ValueError, r"a\[0\] is negative"),
        ((HALVES, HALVES, SWAP * np.nan), ValueError, r"M\[0, 0\] is NaN"),
        ((HALVES, 2 * HALVES, SWAP), AssertionError, "same sum"),
        (([1.0], HALVES, SWAP), AssertionError, "a must have shape"),
        ((HALVES, HALVES, SWAP * 1j), TypeError, "real"),
    ],
)
def test_bad_input(arguments, error, cause):
    for function in (emd, emd2):
        for kind in (lambda x: x, lambda x: np.asarray(x) * 1.0):
            with pytest.raises(error, match=cause):
                function(*map(kind, arguments))


def test_no_plan_warns():
    with pytest.warns(UserWarning, match="^Problem infeasible") as caught:
        plan, log = emd(HALVES, HALVES, [[np.inf, np.inf], [0, 0]], log=True)
    assert caught[0].filename == __file__
    assert not plan.any() and (log["cost"], log["result_code"]) == (0, 0)
    with pytest.warns(UserWarning, match="^Problem infeasible"):
        assert emd2(HALVES, HALVES, np.array([[np.inf, np.inf], [0, 0]])) == 0


def test_pivot_cap_leaves_a_feasible_plan():
    M = random_cost(30)
    with pytest.warns(UserWarning, match="^numItermax reached"):
        plan, log = emd([], [], M, numItermax=1, log=True)
    assert log["result_code"] == 3 and log["cost"] >= assignment(M)
    assert_allclose([plan.sum(axis=0), plan.sum(axis=1)], 1 / 30)
    for unlimited in (0, 1e6, np.inf):
        assert emd2([], [], M, numItermax=unlimited) == pytest.approx(assignment(M))
    with pytest.raises(OverflowError):
        emd([], [], M, numItermax=-1)


def test_num_threads():
    for count in (2, "max"):
        with pytest.warns(DeprecationWarning, match="numThreads"):
            emd(HALVES, HALVES, SWAP, numThreads=count)
    with pytest.raises(ValueError, match="numThreads"):
        emd(HALVES, HALVES, SWAP, numThreads=0)


def test_extras(problem):
    a, b, M = problem(300, 300)
    best, reports = ot.emd2(a, b, M), []
    value, log = emd2(a, b, M, log=True, rtol=0.05, method="dualex", progress=reports.append)
    assert a @ log["u"] + b @ log["v"] - 1e-12 <= best <= value + 1e-12 <= best / 0.95
    assert reports and log["warning"] is None
    with pytest.warns(UserWarning, match="^time_limit reached"):
        assert_allclose(emd(a, b, M, time_limit=0).sum(axis=1), a)


def test_warm_start(problem):
    a, b, M = problem(60, 60)
    value, log = emd2(a, b, M, log=True)
    for start in ((log["u"], log["v"]), (M[0] * 1e6, -M[1])):
        assert emd2(a, b, M, potentials_init=start) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("kind", [sparse.coo_array, sparse.csr_array, sparse.csc_matrix])
def test_sparse_cost(problem, kind):
    a, b, M = problem(12, 12)
    M[M > 0.8] = 0
    plan, log = emd(a, b, kind(M), log=True)
    assert type(plan) is sparse.coo_array
    assert_allclose(plan.toarray(), ot.emd(a, b, np.where(M == 0, 1e3, M)), atol=1e-14)
    assert emd2(a, b, kind(M)) == log["cost"]


def test_a_stored_zero_is_free_and_a_repeated_pair_costs_the_least():
    M = sparse.coo_array(([3.0, 0.0, 2.0], ([0, 1, 0], [0, 1, 0])))
    assert emd2(HALVES, HALVES, M) == ot.emd2(HALVES, HALVES, M) == 1
    with pytest.warns(UserWarning, match="^Problem infeasible"):
        assert emd([0.9, 0.1], HALVES, M).nnz == 0


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
def test_lazy(problem, clouds, metric):
    a, b, _ = problem()
    M = cdist(*clouds, metric)
    result = emd2_lazy(*clouds, a, b, metric)
    value, log = result
    assert type(result) is tuple and log.keys() == ot.emd2_lazy(*clouds)[1].keys()
    assert type(log["G"]) is sparse.coo_array
    assert_allclose([value, (log["G"].toarray() * M).sum()], ot.emd2(a, b, M))
    assert emd2_lazy(*clouds, metric=metric, return_matrix=False) == pytest.approx(
        ot.emd2([], [], M)
    )


def test_lazy_bad_input(clouds):
    with pytest.raises(ValueError, match="metric"):
        emd2_lazy(*clouds, metric="chebyshev")
    with pytest.raises(ValueError, match="dimension"):
        emd2_lazy(clouds[0], clouds[1][:, :2])
