"""Plans in each form, and products with them."""

import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import identity

from pot_dualex import Grid, transport
from tests.problems import random_problem

FORMS = {
    "listed": {},
    "gibbs": {"reg": 0.1},
    "rounded": {"method": "sinkhorn", "rtol": 0.1, "max_passes": 20},
    "averaged": {"method": "dualex_theory", "rtol": 0.1, "max_passes": 20},
}


@pytest.fixture(params=["random", "float32", "forbidden", "sparse", "points", "grid"])
def problem(request):
    return random_problem(np.random.default_rng(3), request.param, 30, 21)


@pytest.fixture(params=FORMS)
def solution(request, problem):
    return transport(*problem[:3], **FORMS[request.param])


def test_every_view_of_the_plan_agrees(problem, solution):
    plan, used = solution.plan, solution.plan > 0
    assert_allclose(plan.sum(axis=1), problem.a, atol=2e-9)
    assert plan[used] @ problem.M[used] == pytest.approx(solution.value_linear)
    assert_allclose(solution.sparse_plan.toarray(), plan, atol=1e-14)
    for trailing in [(), (3,), (2, 2), (0,)]:
        values = np.random.default_rng(0).normal(size=(plan.shape[1], *trailing))
        assert_allclose(solution.apply(values), np.tensordot(plan, values, 1), atol=1e-13)


def test_costs_can_be_pickled(problem):
    a, b, cost, _ = problem
    assert transport(a, b, pickle.loads(pickle.dumps(cost))).value == transport(a, b, cost).value


def test_apply_takes_and_gives_images():
    rng = np.random.default_rng(0)
    a, b = rng.dirichlet(np.ones(20), 2).reshape(2, 4, 5)
    solution, colours = transport(a, b, Grid((4, 5))), rng.random((4, 5, 3))
    expected = solution.plan @ colours.reshape(20, 3)
    assert_allclose(solution.apply(colours), expected.reshape(4, 5, 3))
    with pytest.raises(ValueError, match="one row for each of 20 targets"):
        solution.apply(np.ones(19))


def test_a_dense_plan_that_cannot_fit_names_its_size_and_the_alternative():
    solution = transport(None, None, identity(500_000, format="csr"))
    with pytest.raises(MemoryError, match="2000.0 GB.*sparse_plan or apply"):
        _ = solution.plan
    assert solution.sparse_plan.nnz == 500_000


def test_an_exact_solution_lets_go_of_the_cost():
    M = 1 - np.eye(3)
    solution, held = transport(None, None, M), weakref.ref(M)
    del M
    assert held() is None
    assert_allclose(solution.plan, np.eye(3) / 3)


def test_a_factored_plan_notices_that_its_cost_changed():
    M = np.random.default_rng(0).random((5, 5))
    solution = transport(None, None, M, reg=0.1)
    M *= 2
    with pytest.raises(RuntimeError, match="changed after the solve"):
        _ = solution.plan
