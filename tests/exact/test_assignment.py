"""Equal weights: the assignment solver against SciPy, and its certificate in exact arithmetic."""

import numpy as np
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
def test_the_certificate_holds_after_an_auction(kind):
    M = COSTS[kind](np.random.default_rng(1), 70, 70)
    weights = np.full(70, 0.3)
    solution = transport(weights, weights, M)
    gap, size = check_certificate(solution, weights, weights, M, TOLERANCE)
    assert solution.method == "auction+assignment" and gap <= TOLERANCE * size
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
