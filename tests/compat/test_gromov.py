import inspect
import pickle

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import pot_dualex
from pot_dualex.compat import gromov


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("fused", [False, True])
def test_sparse_products_match_pots_dense_ones(problem, symmetric, fused):
    rng = np.random.default_rng(0)
    a, b, M = problem(200, 230)
    here, there = ot.emd(a, b, M), ot.emd(a, b, rng.random(M.shape))
    C1, C2 = rng.random((200, 200)), rng.random((230, 230))
    way = there - here
    assert gromov._as_sparse(way, C1, C2) is not None

    expected = ot.gromov.tensor_product(M, C1, C2, here)
    assert_allclose(gromov.tensor_product(M, C1, C2, here), expected, atol=1e-14)
    for reg, bounds in ((1.0, {}), (-1.0, {}), (-1.0, {"alpha_min": 0.2, "alpha_max": 0.3})):
        arguments = here, way, 0.1, C1, C2, M * 1e-4 if fused else 0.0, reg
        ours, theirs = (
            module.solve_gromov_linesearch(*arguments, symmetric=symmetric, **bounds)
            for module in (gromov, ot.gromov)
        )
        assert_allclose(ours, theirs, rtol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_partial_matching_of_a_cloud_with_itself_ends(seed):
    rng = np.random.default_rng(seed)
    x = np.concatenate([rng.normal(size=(20, 2)), 4 + 4 * rng.random((10, 2))])
    arguments = ot.dist(x), ot.dist(x[::-1])
    options = {"m": 2 / 3, "numItermax": 300, "log": True}
    expected = ot.gromov.partial_gromov_wasserstein(*arguments, **options)[1]["loss"]
    with pot_dualex.patch():
        losses = ot.gromov.partial_gromov_wasserstein(*arguments, **options)[1]["loss"]
    assert len(losses) <= len(expected) + 1
    assert losses[-1] == pytest.approx(expected[-1], abs=1e-9)


LINE = np.array([0, 1, 4])
C1, P = (LINE[:, None] - LINE) ** 2, np.array([0.2, 0.3, 0.5])
C2, Q, FEATURES = C1[::-1, ::-1], P[::-1], C1[:, ::-1]
REVERSAL = np.diag(P)[:, ::-1]
PLANS = {
    "plain": lambda ot, A, B, M, p, q: ot.gromov.gromov_wasserstein(A, B, p, q),
    "by keyword": lambda ot, A, B, M, p, q: ot.gromov_wasserstein(C1=A, C2=B, p=p, q=q),
    "fused": lambda ot, A, B, M, p, q: ot.fused_gromov_wasserstein(M, A, B, p, q),
    "log": lambda ot, A, B, M, p, q: ot.gromov_wasserstein2(A, B, p, q, log=True)[1]["T"],
    "solve": lambda ot, A, B, M, p, q: ot.solve_gromov(A, B, a=p, b=q).plan,
    "solve fused": lambda ot, A, B, M, p, q: ot.solvers.solve_gromov(A, B, M, p, q).plan,
}
RELATIVES = {
    "uniform": lambda ot, A, B: ot.gromov.gromov_wasserstein(A, B),
    "value": lambda ot, A, B: ot.gromov.gromov_wasserstein2(A, 2 * B),
    "entropic": lambda ot, A, B: ot.gromov.entropic_gromov_wasserstein(A, B, epsilon=5e3),
    "semi-relaxed": lambda ot, A, B: ot.gromov.semirelaxed_gromov_wasserstein(A, B, P),
    "partial": lambda ot, A, B: ot.gromov.partial_gromov_wasserstein(A, B, P, Q, m=0.5),
    "barycenter": lambda ot, A, B: ot.gromov_barycenters(3, [A, B], max_iter=2, random_state=0),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.int64, np.uint8])
@pytest.mark.parametrize("name", PLANS)
def test_integer_distances_give_the_reversal(name, dtype):
    arguments = *(matrix.astype(dtype) for matrix in (C1, C2, FEATURES)), P, Q
    assert_allclose(PLANS[name](pot_dualex, *arguments), REVERSAL, atol=1e-12)
    with pot_dualex.patch():
        assert_allclose(PLANS[name](ot, *arguments), REVERSAL, atol=1e-12)


@pytest.mark.parametrize("name", PLANS)
def test_unsquared_distances_give_the_reversal_under_the_patch(name):
    # The first exact solve is a tie here, and POT's own choice ends at a local optimum.
    distances = np.abs(LINE[:, None] - LINE)
    with pot_dualex.patch():
        plan = PLANS[name](ot, distances, distances[::-1, ::-1], distances[:, ::-1], P, Q)
    assert_allclose(plan, REVERSAL, atol=1e-12)


@pytest.mark.parametrize("name", PLANS)
def test_integer_tensors_take_the_dtype_of_the_weights(name):
    torch = pytest.importorskip("torch")
    matrices = (torch.tensor(matrix.copy()) for matrix in (C1, C2, FEATURES))
    plan = PLANS[name](pot_dualex, *matrices, *(torch.tensor(w.tolist()) for w in (P, Q)))
    assert plan.dtype == torch.float32
    assert_allclose(plan, REVERSAL, atol=1e-6)


@pytest.mark.parametrize("matrix", [(C1 * 5).astype(np.uint8), C1 > 1])
@pytest.mark.parametrize("name", RELATIVES)
def test_relatives_answer_as_on_floats(name, matrix):
    expected = RELATIVES[name](ot, matrix * 1.0, matrix[::-1, ::-1] * 1.0)
    assert_allclose(RELATIVES[name](pot_dualex, matrix, matrix[::-1, ::-1]), expected)


def test_a_mended_solver_looks_like_pots():
    from pot_dualex.gromov import gromov_wasserstein, init_matrix

    assert init_matrix is ot.gromov.init_matrix
    assert inspect.signature(gromov_wasserstein) == inspect.signature(ot.gromov_wasserstein)
    for solver in (gromov_wasserstein, pot_dualex.solve_gromov):
        assert pickle.loads(pickle.dumps(solver)) is solver
