"""Restarted dual extrapolation: a stage of the default solve, and a method of its own."""

import numpy as np
import ot
import pytest

from pot_dualex import Points, transport
from tests.benchmarks import kinds
from tests.paper.cases import assert_certified, clouds
from tests.problems import KINDS, random_problem


def pot_optimum(a, b, M):
    """The problems here never need a barrier or a forbidden pair, so a low wall will do."""
    value, log = ot.emd2(a, b, np.minimum(M, 1e5), numItermax=10**8, log=True, return_matrix=True)
    assert log["G"][M >= 1e5].sum() < 1e-12
    return value


def stages(solution):
    return solution.method.removeprefix("coarse+")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_cost(kind):
    a, b, cost, M = random_problem(np.random.default_rng(KINDS.index(kind)), kind, 620, 480)
    optimum = pot_optimum(a, b, M)
    exact = transport(a, b, cost, method="dualex")
    assert stages(exact).startswith("dualex+") and exact.status == "optimal"
    assert exact.value == pytest.approx(optimum, rel=1e-9, abs=1e-12)
    assert_certified(exact, a, b, M, optimum)
    for method in ("auto", "dualex"):
        rough = transport(a, b, cost, method=method, rtol=0.05, eps=1e-6)
        assert rough.gap <= max(0.05 * abs(rough.value), 1e-6)
        assert_certified(rough, a, b, M, optimum)


@pytest.mark.parametrize(("n", "m", "dimension"), [(700, 700, 2), (150, 2500, 3), (900, 500, 30)])
def test_it_closes_a_gap_without_the_simplex(isa, n, m, dimension):
    a, b, M = clouds(0, n, m, dimension)
    solution = transport(a, b, M, method="dualex", eps=1e-4 * M.max())
    assert (stages(solution), solution.status) == ("dualex", "converged")
    assert_certified(solution, a, b, M, ot.emd2(a, b, M, numItermax=10**8))


def test_it_keeps_converging_on_four_kinds_in_five():
    alone = []
    for kind in kinds.KINDS:
        a, b, M = kinds.problem(kind, 400, seed=1)
        solution = transport(a, b, M, method="dualex", eps=1e-5 * np.ptp(M))
        assert solution.gap <= 1e-5 * np.ptp(M)
        assert_certified(solution, a, b, M, ot.emd2(a, b, M, numItermax=10**8))
        alone.append(stages(solution) == "dualex")
    assert np.mean(alone) >= 0.8


def test_the_default_stops_after_it_when_the_tolerance_is_loose():
    a, b, M = clouds(1, 1000, 1000)
    solution = transport(a, b, M, eps=0.01 * M.max())
    assert (stages(solution), solution.status) == ("dualex", "converged")


def test_it_leaves_the_simplex_less_to_do():
    a, b, M = clouds(1, 1000, 1000)
    default, simplex = transport(a, b, M), transport(a, b, M, method="simplex")
    assert stages(default) == "dualex+simplex"
    assert 0 < default.history.iterations[-1] < simplex.history.iterations[-1] / 3


def test_a_large_cloud_needs_few_pivots_for_each_line():
    """That takes the coarse correction: the steps alone would not cross the cloud."""
    rng = np.random.default_rng(5)
    x, y = rng.normal(size=(2, 30_000, 2))
    a, b = rng.dirichlet(np.ones(30_000), 2)
    solution = transport(a, b, Points(x, y + 0.2 * y**3))
    assert solution.status == "optimal"
    assert solution.history.iterations[-1] < 1.8 * 60_000


def test_it_settles_the_few_lines_of_a_lopsided_problem():
    M = np.random.default_rng(4).random((4, 40_000))
    history = transport(None, None, M, method="dualex").history
    assert history.marginal_error[np.isnan(history.value)][-1] < 0.02


def test_a_budget_makes_it_certify_every_epoch():
    a, b, M = clouds(2, 600, 600)
    history = transport(a, b, M, method="dualex", max_passes=30).history
    assert len(history) > 5
    assert np.isfinite([history.objective, history.value, history.lower_bound]).all()


def test_the_same_bits_for_any_number_of_threads():
    a, b, M = clouds(3, 1500, 1300)
    one, *others = (transport(a, b, M, method="dualex", threads=count) for count in (1, 2, 7))
    for other in others:
        assert np.array_equal(one.history.marginal_error, other.history.marginal_error)
        assert np.array_equal(one.potentials[1], other.potentials[1])


def test_on_strokes_it_needs_a_third_of_the_products_of_its_rivals():
    pixels = np.indices((14, 14)).reshape(2, -1).T
    row, column = pixels.T - 6.5
    a, b = (np.exp(-((column - slant * row) ** 2)) * (abs(row) < 5) + 0.01 for slant in (0, 0.6))
    a, b, M = a / a.sum(), b / b.sum(), ot.dist(pixels, pixels, "cityblock").astype(float)
    eps = 1e-3 * M.max()
    restarted = transport(a, b, M, method="dualex", eps=eps)
    assert (restarted.method, restarted.status) == ("dualex", "converged")
    for rival in ("mirror_prox", "apdamd"):
        solution = transport(a, b, M, method=rival, eps=eps, max_passes=3 * restarted.passes)
        assert solution.status == "pass_limit"
