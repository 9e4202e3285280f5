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
