"""Arguments that POT's scripts pass, in each function that solves an entropic problem."""

import numpy as np
import ot
import pytest
from scipy.sparse import csr_array

import pot_dualex

M = np.random.default_rng(0).random((5, 4))
A, B = ot.unif(5), ot.unif(4)
LARGEST = np.finfo(float).max


def barred(height, where=(0, 0)):
    cost = M.copy()
    cost[where] = height
    return cost


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("reg", [0.05, 10.0])
def test_the_largest_double_is_a_barrier_everywhere(reg):
    cost = barred(LARGEST)
    expected = ot.sinkhorn(A, B, barred(np.inf), reg, stopThr=1e-13)
    for plan in (
        pot_dualex.transport(A, B, cost, reg=reg).plan,
        pot_dualex.transport(A, B, cost, reg=reg).apply(np.eye(4)),
        pot_dualex.transport(A, B, csr_array(cost), reg=reg).sparse_plan.toarray(),
        pot_dualex.solve(cost, reg=reg).plan,
        pot_dualex.solve_batch(cost[None], reg=reg, tol=1e-9).plan[0],
    ):
        np.testing.assert_allclose(plan, expected, atol=1e-8)
        assert plan[0, 0] == 0


def test_a_plan_that_needs_the_largest_double_overflows():
    with pytest.raises(OverflowError):
        pot_dualex.transport(A, B, barred(LARGEST, (slice(0, 4), slice(0, 3))), reg=0.1)


def test_a_negative_threshold_runs_to_the_cap():
    options = {"stopThr": -1, "numItermax": 7, "warn": False}
    plan = pot_dualex.sinkhorn(A, B, M, 0.05, accelerate=False, **options)
    np.testing.assert_allclose(plan, ot.sinkhorn(A, B, M, 0.05, **options))
    with pytest.warns(UserWarning, match="did not converge"):
        pot_dualex.solve(M, reg=0.05, tol=-1, max_iter=3)


def test_a_may_be_a_column():
    plan = pot_dualex.sinkhorn(A[:, None], B, M, 0.1)
    np.testing.assert_allclose(plan, ot.sinkhorn(A[:, None], B, M, 0.1), atol=1e-8)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"potentials_init": (B, A)}, ValueError, r"potentials_init\[0\] must have shape"),
        ({"potentials_init": (A, B), "a": B}, ValueError, "a must have shape"),
        ({"reg": "small"}, TypeError, "reg must be a number"),
    ],
)
def test_solve_names_a_bad_argument(options, error, message):
    with pytest.raises(error, match=message):
        pot_dualex.solve(M, **{"reg": 0.1, **options})
