"""What a long script meets: weights rounded by hand, warnings in a loop, and vast results."""

import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import pot_dualex
from pot_dualex import Points, partial

A, B = np.full(6, 0.167), np.full(4, 0.25)  # the totals are 1.002 and 1
M = np.random.default_rng(0).random((6, 4))


@pytest.mark.parametrize(
    "plan_of",
    [
        *(
            lambda method=method: pot_dualex.sinkhorn(A, B, M, 0.1, method)
            for method in ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "greenkhorn")
        ),
        lambda: pot_dualex.solve(M, A, B, 0.1).plan,
        lambda: pot_dualex.solve_batch(M[None], 0.1, A[None], B[None], tol=1e-9).plan[0],
    ],
)
def test_rounded_weights_give_the_end_of_pots_iterations(plan_of):
    with pytest.warns(UserWarning, match="b was rescaled") as caught:
        plan = plan_of()
    assert_allclose(plan, ot.sinkhorn(A, B, M, 0.1, numItermax=200, warn=False), atol=1e-8)
    assert len(caught) == 1 and caught[0].message.ratio == pytest.approx(1.002)


def test_transport_stays_strict():
    with pytest.raises(ValueError, match="same sum"):
        pot_dualex.transport(A, B, M, reg=0.1)


@pytest.mark.parametrize(
    ("figure", "call"),
    [
        ("marginal_error", lambda M: pot_dualex.sinkhorn([], [], M, 0.01, numItermax=2)),
        ("marginal_error", lambda M: pot_dualex.solve(M, reg=0.01, max_iter=2)),
        ("marginal_error", lambda M: pot_dualex.solve_batch(M[None], 0.01, max_iter=2)),
        (
            "marginal_error",
            lambda M: pot_dualex.barycenter(M / M.sum(0), M @ M.T, 0.1, numItermax=1),
        ),
        ("ratio", lambda M: pot_dualex.sinkhorn(M[:, 0], M[0], M, 1.0)),
        ("gap", lambda M: pot_dualex.emd2([], [], M, numItermax=1)),
    ],
)
def test_a_loop_shows_one_warning_and_each_keeps_its_figure(figure, call):
    def shown(action):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter(action, UserWarning)
            for cost in np.random.default_rng(0).random((3, 30, 20)):
                call(cost)
        return [getattr(warning.message, figure) for warning in caught]

    assert len(shown("default")) == 1 and len(set(shown("always"))) == 3


SIDE = 10**6
VAST, CLOUD = np.broadcast_to(1.0, (SIDE, SIDE)), np.broadcast_to([0.0, 1], (SIDE, 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: pot_dualex.sinkhorn([], [], VAST, 1.0),
        lambda: pot_dualex.sinkhorn([], [], Points(CLOUD, CLOUD), 1.0, "greenkhorn"),
        lambda: pot_dualex.sinkhorn_unbalanced([], [], VAST, 1.0, 1.0),
        lambda: pot_dualex.emd([], [], VAST),
        lambda: pot_dualex.emd2([], [], VAST, return_matrix=True),
        lambda: pot_dualex.solve(VAST),
        lambda: pot_dualex.solve(VAST, reg=1.0),
        lambda: pot_dualex.solve(VAST, reg=1.0, unbalanced=1.0),
        lambda: pot_dualex.solve_batch(np.broadcast_to(1.0, (SIDE, 1000, 1000))),
        lambda: pot_dualex.dist(CLOUD),
        lambda: pot_dualex.pairwise(CLOUD, cost=1 - np.eye(2)),
        lambda: partial.partial_wasserstein([], [], VAST, 0.5),
        lambda: partial.entropic_partial_wasserstein([], [], VAST, 1.0, 0.5),
    ],
)
def test_a_result_that_cannot_fit_is_refused_before_the_solve(call):
    with pytest.raises(MemoryError, match="8000.0 GB"):
        call()
