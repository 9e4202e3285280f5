"""The exact solver at sizes where coarse problems and scaling take part."""

import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from pot_dualex import InfeasibleError, Points, transport
from tests.benchmarks.cliffs import CLIFFS
from tests.problems import KINDS, random_problem


def assert_optimal(solution, a, b, M):
    """The optimality conditions, each to the rounding of its own terms."""
    assert solution.status == "optimal"
    plan, (u, v) = solution.plan, solution.potentials
    assert plan.min() >= 0
    np.testing.assert_allclose(plan.sum(1), a, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(plan.sum(0), b, rtol=1e-9, atol=1e-15)
    assert np.count_nonzero(plan) < len(a) + len(b)
    reduced = M - u[:, None] - v
    rounding = 1e-12 * (abs(u)[:, None] + abs(v) + np.median(abs(v)) + abs(solution.value))
    assert (reduced >= -rounding).all()
    assert (reduced <= rounding)[plan > 0].all()
    assert solution.value == pytest.approx(plan[plan > 0] @ M[plan > 0], rel=1e-13, abs=0)


def clouds(n, m, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.random(n), rng.random(m)
    M = cdist(rng.normal(size=(n, 2)), rng.normal(1, 0.7, (m, 2)), "sqeuclidean")
    return a / a.sum(), b / b.sum(), M


@pytest.mark.parametrize("name", CLIFFS)
@pytest.mark.parametrize(("n", "method"), [(40, "auto"), (450, "auto"), (150, "simplex")])
def test_hard_problems(name, n, method, isa):
    problem = CLIFFS[name](n)
    assert_optimal(transport(*problem, method=method), *problem)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(30, 45), (350, 300), (20, 900), (900, 3)])
def test_every_kind_of_cost(kind, shape):
    a, b, cost, M = random_problem(np.random.default_rng(shape), kind, *shape)
    assert_optimal(transport(a, b, cost), a, b, M)


def test_the_plan_is_pots_where_it_is_unique():
    problem = clouds(500, 400)
    np.testing.assert_allclose(transport(*problem).plan, ot.emd(*problem), atol=1e-14)


def test_an_assignment_comes_out_as_a_permutation():
    M = clouds(600, 600)[2]
    plan = transport(None, None, M).plan
    np.testing.assert_array_equal(plan.nonzero(), linear_sum_assignment(M))
    assert (plan[plan > 0] == 1 / 600).all()


@pytest.mark.parametrize("n", [20, 1500])
def test_identical_distributions_cost_nothing(n):
    assert transport(*CLIFFS["identical"](n)).value == 0


@pytest.mark.parametrize("height", [1e9, 1e18, 1e200, np.inf])
def test_a_barrier_that_no_mass_need_cross_changes_nothing(height):
    a, b, M = clouds(300, 320)
    plan = ot.emd(a, b, M)
    blocked = (plan == 0) & (np.random.default_rng(1).random(M.shape) < 0.8)
    solution = transport(a, b, np.where(blocked, height, M))
    assert solution.value == pytest.approx(np.vdot(plan, M), rel=1e-13)


@pytest.mark.parametrize("height", [1e9, 1e15])
def test_mass_crosses_a_barrier_only_if_it_must(height):
    M = clouds(400, 400)[2]
    M[:201, 200:] = M[201:, :200] = height
    plan = transport(None, None, M).plan
    assert plan[height == M].sum() == pytest.approx(1 / 400, rel=1e-12)
    with pytest.raises(InfeasibleError):
        transport(None, None, np.where(height == M, np.inf, M))


@pytest.mark.parametrize("spread", [0, 12])
def test_repeated_points_share_their_mass(spread):
    rng = np.random.default_rng(spread)
    X, Y = rng.integers(6, size=(500, 2)), rng.integers(2, 9, size=(450, 2))
    a, b = rng.lognormal(0, spread, 500), rng.lognormal(0, spread, 450)
    a, b = a / a.sum(), b / b.sum()
    solution = transport(a, b, Points(X, Y))
    assert_optimal(solution, a, b, cdist(X, Y, "sqeuclidean"))
    assert solution.plan.any(1).all() and solution.plan.any(0).all()


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine"])
@pytest.mark.parametrize("spread", [0, 1, 12])
def test_points_on_a_line_are_sorted(metric, spread):
    rng = np.random.default_rng(spread)
    X, Y = rng.normal(size=(600, 1)), rng.normal(0.3, 2, (400, 1)).round(1) + 0.05
    a, b = rng.lognormal(0, spread, 600), rng.lognormal(0, spread, 400)
    a, b = a / a.sum(), b / b.sum()
    solution = transport(a, b, Points(X, Y, metric))
    assert solution.method == "sorting"
    assert_optimal(solution, a, b, cdist(X, Y, metric))


def test_a_start_with_nothing_but_ties_takes_few_passes():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a, b, M = rng.lognormal(0, 2, 9), np.ones(366), rng.integers(3, size=(9, 366))
        solution = transport(a / a.sum(), b / 366, M)
        assert_optimal(solution, a / a.sum(), b / 366, M)
        assert solution.passes < 100


def test_images_whose_tails_are_nearly_empty():
    places = np.indices((24, 24)).reshape(2, -1).T
    a, b = (np.exp(-((places - centre) ** 2).sum(1) / 4) for centre in (6, 15.5))
    problem = a / a.sum(), b / b.sum(), cdist(places, places, "sqeuclidean")
    assert_optimal(transport(*problem), *problem)


@pytest.mark.parametrize("rtol", [1e-1, 1e-2, 1e-4])
def test_a_tolerance_is_met_and_saves_pivots(rtol):
    problem = clouds(700, 700)
    exact, rough = transport(*problem), transport(*problem, rtol=rtol)
    assert rough.lower_bound - 1e-12 <= exact.value <= rough.value + 1e-12
    assert rough.gap <= rtol * rough.value
    assert rough.history[-1].iterations <= exact.history[-1].iterations


@pytest.mark.parametrize("start", ["near", "zero", "huge"])
def test_any_starting_potentials_lead_to_the_optimum(start):
    a, b, M = clouds(400, 450)
    u, v = transport(a, b, M * 1.01).potentials
    scale = {"near": 1, "zero": 0, "huge": -1e14}[start]
    for method in ("simplex", "auto"):
        solution = transport(a, b, M, method=method, potentials_init=(scale * u, scale * v))
        assert_optimal(solution, a, b, M)
    assert solution.method.startswith("coarse") == (start != "near")


def test_the_method_names_the_stages_that_ran():
    assert transport(*clouds(8, 8)).method == "dualex+dual_simplex"
    assert transport(*clouds(420, 420)).method == "coarse+dualex+simplex"
    a, b, M = clouds(420, 420)
    assert (
        transport(a, b, M, potentials_init=transport(a, b, M).potentials).method == "dualex+simplex"
    )
    assert transport(*clouds(400, 400), method="simplex").method == "simplex"
