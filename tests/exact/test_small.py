"""The solvers of small problems against SciPy and POT, and their proofs in exact arithmetic."""

import numpy as np
import ot
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from pot_dualex import InfeasibleError, Points, transport
from tests.properties.test_certificate import TOLERANCE, check_certificate


def clouds(rng, n, m, metric="sqeuclidean", shift=1):
    return cdist(rng.normal(size=(n, 2)), rng.normal(shift, 0.7, (m, 2)), metric)


def masked(rng, n, m, fill):
    """Most pairs are ruled out, but never a whole plan."""
    side = np.arange(max(n, m))
    blocked = rng.random((n, m)) < 0.8
    blocked[side % n, side % m] = False
    return np.where(blocked, fill, clouds(rng, n, m))


COSTS = {
    "clouds": clouds,
    "apart": lambda rng, n, m: clouds(rng, n, m, "euclidean", 30),
    "cityblock": lambda rng, n, m: clouds(rng, n, m, "cityblock"),
    "capped": lambda rng, n, m: np.minimum(clouds(rng, n, m), 0.3),
    "noise": lambda rng, n, m: rng.normal(size=(n, m)),
    "few values": lambda rng, n, m: rng.integers(3, size=(n, m)) / 7,
    "rounded": lambda rng, n, m: clouds(rng, n, m).round(),
    "constant": lambda rng, n, m: np.full((n, m), 0.1),
    "product": lambda rng, n, m: np.outer(np.arange(n), np.arange(m)) * 1.0,
    "tiny": lambda rng, n, m: clouds(rng, n, m) * 1e-200,
    "huge": lambda rng, n, m: clouds(rng, n, m) * 1e200,
    "forbidden": lambda rng, n, m: masked(rng, n, m, np.inf),
    "barriers": lambda rng, n, m: masked(rng, n, m, 1e15),
}


def optimum(M):
    side = max(M.shape)
    square = M.repeat(side // M.shape[0], axis=0).repeat(side // M.shape[1], axis=1)
    return square[linear_sum_assignment(square)].mean()


@pytest.mark.parametrize("kind", COSTS)
def test_the_value_is_scipys(kind):
    rng = np.random.default_rng(0)
    for shape in [
        (1, 1),
        (2, 2),
        (3, 1),
        (7, 7),
        (17, 17),
        (65, 65),
        (30, 90),
        (100, 25),
        (200,) * 2,
    ]:
        M = COSTS[kind](rng, *shape)
        solution = transport(None, None, M)
        assert solution.status == "optimal" and solution.method.endswith("assignment")
        assert solution.value == pytest.approx(optimum(M), rel=1e-13, abs=0)


@pytest.mark.parametrize("kind", ["clouds", "cityblock", "rounded", "forbidden", "barriers"])
def test_the_certificate_holds_after_extrapolation(kind):
    M = COSTS[kind](np.random.default_rng(1), 70, 70)
    weights = np.full(70, 0.3)
    solution = transport(weights, weights, M)
    gap, size = check_certificate(solution, weights, weights, M, TOLERANCE)
    assert solution.method == "dualex+assignment" and gap <= TOLERANCE * size
    assert size < 1e3 * solution.value


def test_every_form_of_a_cost_is_an_assignment():
    rng = np.random.default_rng(2)
    x, y = rng.normal(size=(2, 50, 3)).astype(np.float32).astype(float)
    M = cdist(x, y, "sqeuclidean")
    spaced = np.zeros((100, 150))
    spaced[::2, ::3] = M
    forms = [np.asfortranarray(M), spaced[::2, ::3], M[::-1, ::-1], csr_array(M), Points(x, y)]
    for cost, same in [*((form, M) for form in forms), (M.astype(np.float32),) * 2]:
        solution = transport(None, None, cost)
        assert solution.method.endswith("assignment")
        assert solution.value == pytest.approx(optimum(same.astype(float)), rel=1e-13)


def test_lines_of_no_weight_are_left_out():
    M = clouds(np.random.default_rng(3), 60, 40)
    a, b = np.arange(60) % 2 / 30, (np.arange(40) >= 10) / 30
    solution = transport(a, b, M)
    assert solution.method.endswith("assignment")
    assert solution.value == pytest.approx(optimum(M[1::2, 10:]), rel=1e-13)


def test_a_barrier_that_must_be_crossed_hides_no_other_cost():
    M = clouds(np.random.default_rng(4), 60, 60)
    M[:30, 29:] += 2.0**40
    solution = transport(None, None, M)
    best = linear_sum_assignment(np.where(M > 1e9, M - 2.0**40 + 1e3, M))
    assert solution.status == "optimal"
    assert M[solution.plan > 0].sum() - M[best].sum() < 0.01


def test_an_infeasible_assignment_says_so():
    M = clouds(np.random.default_rng(5), 60, 60)
    M[:30, 29:] = np.inf
    with pytest.raises(InfeasibleError):
        transport(None, None, M)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_an_invalid_cost_is_found_anywhere(bad):
    for at in [(0, 0), (20, 36), (36, 17)]:
        M = clouds(np.random.default_rng(6), 37, 37)
        M[at] = bad
        with pytest.raises(ValueError, match="must be finite"):
            transport(None, None, M)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"time_limit": 0}, "time_limit"),
        ({"max_passes": 2}, "pass_limit"),
        ({"max_passes": 9}, "pass_limit"),
    ],
)
@pytest.mark.parametrize("kind", ["clouds", "forbidden"])
def test_a_limit_leaves_a_plan_between_true_bounds(kind, limit, status):
    M = COSTS[kind](np.random.default_rng(7), 120, 120)
    solution = transport(None, None, M, **limit)
    assert solution.status in (status, "optimal") and solution.marginal_error < 1e-13
    assert kind == "forbidden" or solution.status == status
    assert solution.lower_bound - 1e-12 <= optimum(M) <= solution.value + 1e-12 < np.inf


@pytest.mark.parametrize("shape", [(150, 150), (150, 75)])
def test_its_own_potentials_spare_it_most_of_the_work(shape):
    M = clouds(np.random.default_rng(8), *shape)
    cold = transport(None, None, M)
    warm = transport(None, None, M, potentials_init=cold.potentials)
    assert warm.value == pytest.approx(cold.value, rel=1e-13) and warm.passes < cold.passes / 2


WEIGHTS = {
    "random": lambda rng, n: rng.random(n),
    "counts": lambda rng, n: rng.integers(1, 4, n) * 1.0,
    "equal": lambda rng, n: np.ones(n),
    "heavy tails": lambda rng, n: rng.lognormal(0, 12, n),
}


def weighted(rng, kind, weights, n, m):
    """Where pairs are ruled out, those of the north-west corner's plan are let in."""
    a, b = (w / w.sum() for w in (WEIGHTS[weights](rng, n), WEIGHTS[weights](rng, m)))
    M = COSTS[kind](rng, n, m)
    if kind in ("forbidden", "barriers"):
        ends, other_ends = np.cumsum(a)[:, None], np.cumsum(b)
        corner = (ends - a[:, None] <= other_ends + 1e-9) & (other_ends - b <= ends + 1e-9)
        M = np.where(corner, rng.random((n, m)), M)
    return a, b, M


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("kind", COSTS)
def test_any_weights_give_pots_value(kind, weights):
    rng = np.random.default_rng(9)
    shapes = [(1, 5), (2, 3), (9, 7), (33, 31), (64, 65), (5, 300), (130, 17), (150, 151)]
    methods = []
    for shape in shapes:
        a, b, M = weighted(rng, kind, weights, *shape)
        solution = transport(a, b, M)
        scale = {"tiny": 1e-200, "huge": 1e200}.get(kind, 1)
        expected = ot.emd2(a, b, np.minimum(M / scale, 1e5))
        assert solution.status == "optimal"
        assert solution.value / scale == pytest.approx(expected, rel=1e-9, abs=1e-9)
        sums = np.r_[solution.plan.sum(1), solution.plan.sum(0)]
        assert sums.min() > 0 and np.abs(sums - np.r_[a, b]).max() < 4e-15
        methods.append(solution.method)
    assert sum("dual_simplex" in method for method in methods) >= len(shapes) - 1


@pytest.mark.parametrize(
    "kind", ["clouds", "apart", "few values", "rounded", "forbidden", "barriers"]
)
def test_the_dual_simplex_proves_its_answer(kind):
    a, b, M = weighted(np.random.default_rng(10), kind, "random", 40, 50)
    solution = transport(a, b, M)
    gap, size = check_certificate(solution, a, b, M, TOLERANCE)
    assert solution.method == "dualex+dual_simplex" and gap <= TOLERANCE * size


def test_good_potentials_need_no_extrapolation_and_poor_ones_do_no_harm():
    rng = np.random.default_rng(11)
    a, b, M = weighted(rng, "apart", "random", 90, 70)
    cold = transport(a, b, M)
    warm = transport(a, b, M, potentials_init=cold.potentials)
    poor = transport(a, b, M, potentials_init=(1e9 * rng.random(90), 1e9 * rng.random(70)))
    assert (warm.method, poor.method) == ("dual_simplex", "dualex+dual_simplex")
    assert [warm.value, poor.value] == pytest.approx([cold.value] * 2, rel=1e-13)


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_passes": 2}, {"max_passes": 9}])
def test_a_limit_holds_for_any_weights(limit):
    a, b, M = weighted(np.random.default_rng(12), "clouds", "random", 120, 100)
    solution = transport(a, b, M, **limit)
    assert solution.status.endswith("_limit") and solution.marginal_error < 1e-13
    assert solution.lower_bound - 1e-12 <= ot.emd2(a, b, M) <= solution.value + 1e-12


def test_the_gap_closes_when_only_very_light_lines_pay():
    rng = np.random.default_rng(13)
    for _ in range(1000):
        a, b, M = weighted(rng, "few values", "heavy tails", *rng.integers(3, 12, 2))
        assert transport(a, b, M).status == "optimal"
