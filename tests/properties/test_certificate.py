"""Certificates checked in rational arithmetic, where nothing is rounded."""

from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, InfeasibleError, Points, transport
from tests.problems import KINDS, Problem, random_problem

# Relative to the terms of each claim, as docs/limits.rst states it.
TOLERANCE = Fraction(1, 10**13)
# A factored plan goes through exp(), which magnifies the rounding of its argument.
FACTORED_TOLERANCE = Fraction(1, 10**10)

UNIT = 2**1126  # every float64 is a whole number of 1 / UNIT, counting all 53 bits of its mantissa


def whole(floats):
    """The floats times UNIT, as Python's integers: far quicker to add than fractions."""
    mantissa, exponent = np.frexp(floats)
    digits = np.ldexp(mantissa, 53).astype(np.int64).astype(object)
    return digits << (exponent + 1073).astype(object)


def dot(x, y):
    return Fraction(np.dot(x, y), UNIT**2)


def check_feasible(u, v, M):
    # Rounding cannot have hidden a violation in a pair that floats show this far from one.
    i, j = (u[:, None] + v + 1e-9 * (abs(u)[:, None] + abs(v)) >= M).nonzero()
    u, v, C = whole(u)[i], whole(v)[j], whole(M[i, j])
    assert ((u + v - C) * TOLERANCE.denominator <= abs(u) + abs(v) + abs(C)).all()


def check_certificate(solution, a, b, M, tolerance):
    """Returns the true gap, and the size of the terms that it is a difference of."""
    check_feasible(*solution.potentials, M)
    i, j = solution.plan.nonzero()
    assert solution.plan.min() >= 0 and np.isfinite(M[i, j]).all()
    a, b, u, v, plan, C = map(whole, (a, b, *solution.potentials, solution.plan[i, j], M[i, j]))

    misses = np.r_[a, b]
    np.subtract.at(misses, np.r_[i, len(a) + j], np.r_[plan, plan])
    assert abs(misses).sum() <= tolerance * a.sum()
    assert abs(abs(misses).sum() - Fraction(solution.marginal_error) * UNIT) <= tolerance * a.sum()

    value, bound = dot(plan, C), dot(a, u) + dot(b, v)
    size = dot(plan, abs(C)) + dot(a, abs(u)) + dot(b, abs(v))
    assert abs(value - Fraction(solution.value)) <= tolerance * size
    assert abs(bound - Fraction(solution.lower_bound)) <= tolerance * size
    return value - bound, size


def check_exact(problem, **options):
    a, b, cost, M = problem
    solution = transport(a, b, cost, **options)
    gap, size = check_certificate(solution, a, b, M, TOLERANCE)
    assert solution.status == "optimal" and gap <= TOLERANCE * size
    return solution


def check_approximate(problem, eps=0.0, rtol=0.0, **options):
    a, b, cost, M = problem
    solution = transport(a, b, cost, eps=eps, rtol=rtol, **options)
    gap, size = check_certificate(solution, a, b, M, FACTORED_TOLERANCE)
    if solution.status != "pass_limit":
        assert solution.status in ("optimal", "converged")
        assert gap <= Fraction(max(eps, rtol * abs(solution.value))) + FACTORED_TOLERANCE * size


def problems(kind):
    rng = np.random.default_rng(100 + KINDS.index(kind))
    return [random_problem(rng, kind, n, m) for n, m in [(2, 2), (9, 5), (12, 30), (270, 230)]]


@pytest.mark.parametrize("method", ["auto", "dualex"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_exact_solution_has_no_gap(kind, method):
    for problem in problems(kind):
        check_exact(problem, method=method)


@pytest.mark.parametrize("method", ["auto", "dualex", "mirror_prox", "sinkhorn", "apdamd"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("max_passes", [3, 2000])
def test_any_solution_has_the_gap_that_it_states(kind, method, max_passes):
    check_approximate(problems(kind)[1], rtol=0.05, method=method, max_passes=max_passes)


def clouds(n, form, dimension=2, even=False):
    """Squared distances between clouds, or between the cells of a grid, in one form of cost."""
    rng = np.random.default_rng(n)
    X, Y = rng.normal(size=(n, dimension)), rng.normal(1, 0.7, (n, dimension))
    if form == "grid":
        shape = (round(n ** (1 / dimension)),) * dimension
        X = Y = np.indices(shape).reshape(dimension, -1).T
    a, b = np.full((2, len(X)), 1 / len(X)) if even else rng.dirichlet(np.ones(len(X)), 2)
    cost = M = cdist(X, Y, "sqeuclidean")
    if form == "float32":
        cost = M.astype(np.float32)
        M = cost.astype(np.float64)
    elif form == "sparse":
        M[rng.random(M.shape) < 0.7] = np.inf
        cost = coo_array((M[np.isfinite(M)], np.isfinite(M).nonzero()), shape=M.shape)
    elif form != "float64":
        cost = Grid(shape) if form == "grid" else Points(X, Y)
    return Problem(a, b, cost, M)


FORMS = ("float64", "float32", "sparse", "points", "grid")


@pytest.mark.parametrize(
    ("stage", "n", "form", "shape"),
    [
        *(("assignment", 60, form, {"even": True}) for form in ("float64", "float32", "points")),
        ("dualex+assignment", 300, "float64", {"even": True}),
        *(("dual_simplex", 100, form, {}) for form in FORMS if form != "sparse"),
        *(("sort", 500, form, {"dimension": 1}) for form in ("points", "grid")),
        *(("coarse", 900, form, {}) for form in FORMS if form != "sparse"),
        *(("simplex", 600, form, {}) for form in FORMS),
    ],
)
def test_each_stage_ends_in_a_proof(stage, n, form, shape):
    assert stage in check_exact(clouds(n, form, **shape)).method


@pytest.mark.parametrize("form", FORMS)
def test_dual_extrapolation_and_a_warm_start_end_in_a_proof(form):
    problem = clouds(600, form)
    solution = check_exact(problem, method="dualex")
    assert "dualex" in solution.method
    check_exact(
        problem._replace(a=(problem.a + 1 / len(problem.a)) / 2),
        potentials_init=solution.potentials,
    )


@pytest.mark.parametrize("method", ["auto", "dualex"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("goal", [{"rtol": 0.03}, {"eps": 1e-4}, {"max_passes": 6}], ids=str)
def test_a_large_solve_that_stops_early_has_the_gap_that_it_states(form, method, goal):
    check_approximate(clouds(256, form), method=method, **goal)


@pytest.mark.parametrize("form", FORMS[::2])
@pytest.mark.parametrize("n", [4, 25, 256])
def test_a_histogram_is_at_no_distance_from_itself(form, n):
    a, _, grid, M = clouds(n, "grid")
    near = (M <= 2).nonzero()
    cost = {"float64": M, "sparse": coo_array((M[near], near)), "grid": grid}[form]
    solution = transport(a, a, cost)
    assert (solution.status, solution.value, solution.gap) == ("optimal", 0, 0)


@pytest.mark.parametrize("form", [Points, partial(cdist, metric="sqeuclidean")])
@pytest.mark.parametrize("noise", [1e-5, 1e-10])
@pytest.mark.parametrize(("n", "dimension"), [(40, 2), (450, 1), (450, 2)])
def test_nearly_equal_clouds_are_proved_on_the_scale_of_their_distance(form, noise, n, dimension):
    rng = np.random.default_rng(n)
    X, a = rng.normal(size=(n, dimension)), rng.integers(1, 4, n).astype(float)
    Y = X + noise * rng.normal(size=X.shape)
    solution = check_exact(Problem(a, a, form(X, Y), cdist(X, Y, "sqeuclidean")))
    assert solution.gap <= 1e-6 * solution.value


@pytest.mark.parametrize("size", [1e6, 1e12, 1e17])
@pytest.mark.parametrize("rtol", [0, 1e-6])
def test_huge_potentials_cannot_round_a_gap_away(size, rtol):
    a, b, cost, _ = clouds(40, "float64")
    start = size * np.random.default_rng(0).normal(size=(2, 40))
    solution = transport(a, b, cost, rtol=rtol, potentials_init=start)
    assert solution.status in ("optimal", "converged")
    assert solution.value == pytest.approx(transport(a, b, cost).value, rel=rtol + 1e-9)


def test_stranded_mass_is_measured_and_is_not_optimal():
    apart = [[1, np.inf], [np.inf, 1]]
    a, b = np.array([0.5 + 9e-7, 0.5]), np.array([0.5, 0.5])
    solution = transport(a, b, apart)
    assert solution.status == "converged"
    rescaled = b * a.sum()
    assert solution.plan == pytest.approx(np.diag(np.minimum(a, rescaled)), abs=1e-15)
    assert solution.marginal_error == pytest.approx(9e-7, rel=1e-6)
    assert solution.lower_bound <= solution.value == pytest.approx(solution.plan.sum(), abs=1e-15)
    with pytest.raises(InfeasibleError):  # equal totals give no reason to doubt the weights
        transport(rescaled + np.array([9e-7, -9e-7]), rescaled, apart)
