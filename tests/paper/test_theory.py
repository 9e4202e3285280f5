"""The paper's lemmas, and the C methods against their transcriptions, iterate for iterate."""

from itertools import islice

import numpy as np
import ot
import pytest

from pot_dualex import transport
from tests.paper import transcriptions as plain
from tests.paper.cases import small_problem

NORMS = {"apdagd": 2, "apdamd": np.inf}


def assert_same_iterates(solution, steps, a, b, C, tolerance, first=1):
    """Compares every report after the product plan's, then the plan. Returns the matched steps."""
    history = solution.history[1:]
    steps = list(islice(steps, int(history.iterations[-1]) + 1))
    steps = [steps[int(count) - first] for count in history.iterations]
    assert len(steps) >= 15
    errors = [plain.marginal_error(a, b, step.X) for step in steps]
    objectives = [plain.penalised(a, b, C, step.X) for step in steps]
    np.testing.assert_allclose(history.marginal_error, errors, rtol=0, atol=tolerance)
    np.testing.assert_allclose(history.objective, objectives, rtol=0, atol=3 * C.max() * tolerance)

    plans = [np.outer(a, b), *(plain.rounded(a, b, step.X) for step in steps)]
    costs = [(plan * C).sum() for plan in plans]
    best = np.minimum.accumulate(costs)
    np.testing.assert_allclose(solution.history.value, best, rtol=0, atol=3 * C.max() * tolerance)
    np.testing.assert_allclose(solution.plan, plans[np.argmin(costs)], rtol=0, atol=tolerance)
    return steps


@pytest.mark.parametrize("shape", [(6, 6), (4, 11)])
def test_dualex_theory_is_the_papers_algorithm(isa, shape):
    a, b, C = small_problem(0, *shape)
    solution = transport(a, b, C, method="dualex_theory", max_passes=2000)
    assert list(solution.history.iterations[:8]) == list(range(8))
    assert_same_iterates(solution, plain.dual_extrapolation(a, b, C), a, b, C, 1e-7)


@pytest.mark.parametrize(("entropy", "step"), [(10, 1), (4, 1 / 3), (3, 1)])
def test_mirror_prox_is_the_method_of_the_experiments(entropy, step):
    a, b, C = small_problem(1)
    solution = transport(a, b, C, method="mirror_prox", entropy=entropy, step=step, max_passes=400)
    assert_same_iterates(solution, plain.mirror_prox(a, b, C, entropy, step), a, b, C, 1e-10)


def test_the_default_of_mirror_prox_is_the_papers_best_setting():
    solve = {"method": "mirror_prox", "max_passes": 50}
    given = transport(*small_problem(1), entropy=3, step=1, **solve)
    assert transport(*small_problem(1), **solve).value == given.value


@pytest.mark.parametrize(("method", "first"), [("sinkhorn", 0), ("greenkhorn", 1)])
def test_the_scaling_schemes_are_the_published_ones(method, first):
    a, b, C = small_problem(2, 9, 9)
    eps = 0.04
    solution = transport(a, b, C, method=method, eps=eps, max_passes=100)
    steps = getattr(plain, method)(a, b, C, eps / (4 * np.log(9)))
    assert_same_iterates(solution, steps, a, b, C, 1e-9, first)


@pytest.mark.parametrize("method", NORMS)
def test_the_accelerated_schemes_are_the_published_ones(method):
    a, b, C = small_problem(3, 8, 8)
    eps = 0.03
    solution = transport(a, b, C, method=method, eps=eps, max_passes=200)
    if method == "apdagd":
        steps = plain.accelerated(a, b, C, eps / (3 * np.log(8)), 2)
    else:
        share = eps / (64 * C.max())
        mixed = [(1 - share) * weights + share / 8 for weights in (a, b)]
        steps = plain.accelerated(*mixed, C, eps / (4 * np.log(8)), np.inf)
    steps = assert_same_iterates(solution, steps, a, b, C, 1e-6)
    # Each trial of the line search evaluates the dual twice.
    assert (solution.history.passes[1:] >= [2 * step.state.trials for step in steps]).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_stays_under_the_papers_bound(seed):
    a, b, C = small_problem(seed, 3, 4)
    history = transport(a, b, C, method="dualex_theory", max_passes=2e5).history[1:]
    bound = 2 * plain.KAPPA * plain.Game(a, b, C).theta / history.iterations
    assert bound[-1] < 0.03 * C.max()  # far below what any plan achieves
    assert (history.objective - history.lower_bound <= bound).all()
    assert (history.value <= history.objective + 1e-12).all()


def test_the_certificate_is_no_weaker_than_the_papers_dual_value():
    a, b, C = small_problem(4)
    game, history = (
        plain.Game(a, b, C),
        transport(a, b, C, method="dualex_theory", max_passes=2000).history[1:],
    )
    steps = list(islice(plain.dual_extrapolation(a, b, C), int(history.iterations[-1])))
    duals = [game.dual_value(steps[int(count) - 1].state) for count in history.iterations]
    assert (duals <= history.lower_bound).all()
    assert history.lower_bound[-1] <= ot.emd2(a, b, C) + 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_the_alternating_step_converges_linearly(seed):
    game, rng = plain.Game(*small_problem(seed)), np.random.default_rng(seed)
    s = game.D * np.r_[20 * rng.normal(size=63), 0.4 * rng.normal(size=16)]
    least = game.prox_objective(s, *game.prox(s, game.start[0]))
    y, errors = rng.choice([-1.0, 1.0], 16), []
    while not errors or errors[-1] > 1e-10:
        x = game.best_x(s, y)
        errors.append(game.prox_objective(s, x, y) - least)
        y = game.best_y(s, x)
    assert 3 <= len(errors) <= 15
    assert (np.divide(errors[1:], errors[:-1]) <= 23 / 24).all()


def test_a_proximal_step_in_c_takes_few_rounds():
    history = transport(*small_problem(5), method="dualex_theory", max_passes=5e4).history
    assert 2 <= history.passes[-1] / (2 * history.iterations[-1]) <= 8


def test_the_smoothed_duals_gradient_matches_finite_differences():
    problem, x = small_problem(6), np.random.default_rng(6).normal(size=16)

    def phi(x):
        return plain.smoothed_dual(*problem, 0.3, x)[0]

    differences = [(phi(x + h) - phi(x - h)) / 2e-6 for h in 1e-6 * np.eye(16)]
    np.testing.assert_allclose(plain.smoothed_dual(*problem, 0.3, x)[1], differences, atol=1e-8)


@pytest.mark.parametrize(("method", "smoothness"), [("apdagd", 4), ("apdamd", 8)])
def test_the_invariants_of_accelerated_descent(method, smoothness):
    (a, b, C), reg = small_problem(7), 0.05
    steps = list(islice(plain.accelerated(a, b, C, reg, NORMS[method]), 100))
    assert steps[0].state.tau == 1
    for X, (M, alpha, _, A, z, _) in steps:
        assert M * alpha**2 == pytest.approx(A)
        assert smoothness / reg > M
        np.testing.assert_allclose(np.r_[a, b] - plain.marginals(X), -z / A, atol=1e-13)


@pytest.mark.parametrize("method", NORMS)
def test_the_accelerated_error_falls_with_the_square_of_the_iterations(method):
    a, b, C = small_problem(7)
    history = transport(a, b, C, method=method, eps=1e-3, max_passes=4e4).history
    late = history[history.iterations > history.iterations[-1] / 2]
    slope = np.polyfit(np.log(late.iterations), np.log(late.marginal_error), 1)[0]
    assert -2.6 < slope < -1.6
