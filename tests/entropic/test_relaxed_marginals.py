"""``transport`` with marginals that are penalised or bounded."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, InfeasibleError, Points, transport

from .checks import clouds_problem, histograms
from .relaxed import assert_optimal, objective, partial_plan, random_problem, unbalanced_plan

HALVES, SWAP = np.full(2, 0.5), np.array([[1.0, 2.0], [2.0, 1.0]])
RULES = [{"unbalanced": 0.3}, {"unbalanced": (np.inf, 0.1)}, {"partial": 0.6}]


def solve(a, b, M, **options):
    return transport(a, b, M, **options)


def reference_named(name, shape):
    return np.random.default_rng(1).uniform(0.1, 2, shape) if name == "matrix" else name


def test_values_worked_out_by_hand():
    sharp = transport(HALVES, HALVES, SWAP, reg=1e-3, unbalanced=1)
    assert sharp.plan.sum() == pytest.approx(0.606472, abs=1e-6)
    blurred = transport(HALVES, HALVES, SWAP, reg=0.1, unbalanced=1)
    assert blurred.value == pytest.approx(0.837944, abs=1e-6)
    assert blurred.plan[0, 0] == pytest.approx(0.300476, abs=1e-6)
    part = transport(HALVES, HALVES, [[80, 90], [95, 85]], reg=0.1, partial=0.6)
    np.testing.assert_allclose(part.plan, np.diag([0.5, 0.1]), atol=1e-9)


@pytest.mark.parametrize("reference", [None, "counting", "matrix"])
@pytest.mark.parametrize("penalty", [0.5, (2.0, 0.1), (np.inf, 0.3), (0.3, np.inf), (0.0, 1.0), 0])
@pytest.mark.parametrize("accelerate", [True, False])
def test_unbalanced_plans_are_those_of_the_plain_loop(penalty, reference, accelerate):
    a, b, M = clouds_problem(13, 17)
    a, reference = 2.5 * a, reference_named(reference, M.shape)
    options = {"unbalanced": penalty, "reference": reference}
    solution = transport(a, b, M, reg=0.1, tol=1e-11, accelerate=accelerate, **options)
    expected = unbalanced_plan(a, b, M, 0.1, penalty, reference)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.plan, expected, rtol=1e-8)
    value = objective(expected, a, b, M, 0.1, **options)
    assert (solution.value, solution.lower_bound) == pytest.approx((value, value), abs=1e-9)
    assert solution.value_linear == pytest.approx(np.sum(expected * M))
    u, v = solution.potentials
    scale = np.outer(a, b) * (reference if np.ndim(reference) else 1)
    np.testing.assert_allclose(scale * np.exp((u[:, None] + v - M) / 0.1), expected, 1e-8)


@pytest.mark.parametrize("reference", [None, "counting", "matrix"])
@pytest.mark.parametrize("mass", [0.01, 0.5, 0.9, 1.0])
def test_partial_plans_are_those_of_the_plain_loop(mass, reference):
    a, b, M = clouds_problem(13, 17)
    a, M, reference = 1.3 * a, M - 0.4, reference_named(reference, M.shape)
    solution = transport(a, b, M, reg=0.1, tol=1e-11, partial=mass, reference=reference)
    expected = partial_plan(a, b, M, 0.1, mass, reference)
    assert solution.status == "converged"
    np.testing.assert_allclose(solution.plan, expected, rtol=1e-7)
    value = objective(expected, a, b, M, 0.1, reference=reference)
    assert (solution.value, solution.lower_bound) == pytest.approx((value, value), abs=1e-9)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_random_problems_meet_their_dual(first):
    for seed in range(first, first + 100):
        problem = random_problem(seed)
        assert_optimal(solve(**problem), **problem)


def costs_of_each_kind(side):
    rng = np.random.default_rng(0)
    x, y = rng.random((2, side**2, 2))
    M = cdist(x, y, "sqeuclidean")
    yield M, M
    yield Points(x, y), M
    yield csr_array(np.where(M < 0.1, M, 0)), np.where(M < 0.1, M, np.inf)
    cells = np.indices((side, side)).reshape(2, -1).T / side
    yield Grid((side, side), spacing=1 / side), cdist(cells, cells, "sqeuclidean")


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize(("side", "reg"), [(8, 1e-4), (34, 3e-3)])
def test_every_kind_of_cost(rule, side, reg):
    a, b = histograms(np.random.default_rng(1), side**2, 2).T * [[1], [1.5]]
    a[::7] = 0
    for cost, M in costs_of_each_kind(side):
        assert_optimal(transport(a, b, cost, reg=reg, **rule), a, b, M, reg, **rule)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_bits_do_not_depend_on_the_threads(rule, isa):
    a, b, M = clouds_problem(300, 400)
    one, three = (transport(a, b, M, reg=3e-3, threads=k, **rule) for k in (1, 3))
    assert one.value == three.value and np.array_equal(one.plan, three.plan)


@pytest.mark.parametrize("reference", [None, "counting"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_solution_restarts_from_its_own_potentials(rule, reference):
    a, b, M = clouds_problem(60, 50)
    options = {"reg": 2e-3, "reference": reference, **rule}
    cold = transport(2 * a, b, M, tol=1e-11, **options)
    warm = transport(2 * a, b, M, potentials_init=cold.potentials, **options)
    assert warm.status == "converged" and warm.passes <= 6 < cold.passes


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_solve_that_is_cut_short_says_so_and_still_bounds_the_optimum(rule):
    a, b, M = clouds_problem(60, 50)
    optimum = transport(a, b, M, reg=1e-3, **rule).value
    for passes in (0, 5, 12):
        early = transport(a, b, M, reg=1e-3, max_passes=passes, **rule)
        assert early.status == "pass_limit" and early.marginal_error > 1e-9
        assert early.lower_bound <= optimum and np.isfinite(early.plan).all()


def test_huge_penalties_give_the_balanced_plan():
    a, b, M = clouds_problem(30, 20)
    balanced = transport(a, b, M, reg=0.01)
    for rule in [{"unbalanced": rho} for rho in (1e12, 1e300, np.inf)] + [{"partial": 1}]:
        np.testing.assert_allclose(
            transport(a, b, M, reg=0.01, **rule).plan, balanced.plan, 0, 1e-9
        )


def test_costs_far_above_the_penalty_leave_the_mass_where_it_is():
    for M in (1e4 * SWAP, np.full((2, 2), np.inf)):
        solution = transport(HALVES, 3 * HALVES, M, reg=0.05, unbalanced=1)
        assert solution.status == "converged" and not solution.plan.any()
        assert solution.value == pytest.approx(1 + 3 + 0.05 * 3)


def test_forbidden_pairs_can_leave_no_plan():
    M = np.array([[1, np.inf], [np.inf, np.inf]])
    for rule in ({"unbalanced": (np.inf, 1)}, {"unbalanced": (1, np.inf)}, {"partial": 0.6}):
        with pytest.raises(InfeasibleError):
            transport(HALVES, HALVES, M, reg=0.1, **rule)
    np.testing.assert_allclose(
        transport(HALVES, HALVES, M, reg=0.1, partial=0.4).plan, [[0.4, 0], [0, 0]]
    )
    corner = np.array([[1, 1, 1], [1, np.inf, np.inf], [1, np.inf, np.inf]])
    with pytest.raises(InfeasibleError):
        transport(None, None, corner, reg=0.1, partial=0.7)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_a_solution_is_stored_and_applied_like_any_other(rule):
    a, b, M = clouds_problem(9, 7)
    solution = transport(a, b, M, reg=0.05, **rule)
    stored = pickle.loads(pickle.dumps(solution))
    assert stored.value == solution.value and np.array_equal(stored.plan, solution.plan)
    np.testing.assert_allclose(stored.apply(b), solution.plan @ b)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unbalanced": -1}, "unbalanced"),
        ({"unbalanced": np.nan}, "unbalanced"),
        ({"unbalanced": (1, 2, 3)}, "unbalanced"),
        ({"unbalanced": "1"}, "unbalanced"),
        ({"unbalanced": 1, "reg": None}, "need reg"),
        ({"unbalanced": 1, "method": "greenkhorn"}, "method"),
        ({"unbalanced": 1, "partial": 0.5}, "not both"),
        ({"partial": 0}, "partial"),
        ({"partial": 1.01}, "mass to move"),
        ({"reference": "uniform"}, "reference"),
        ({"reference": np.ones((2, 3))}, "reference"),
        ({"reference": -np.ones((2, 2))}, "reference"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        transport(HALVES, HALVES, SWAP, **{"reg": 0.1, **options})
