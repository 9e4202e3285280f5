"""Inputs on which POT's Sinkhorn fails, each with its whole kind. Bad input is here too."""

import numpy as np
import ot
import pytest
from scipy.sparse import csr_array

from pot_dualex import InfeasibleError, sinkhorn, sinkhorn2
from tests.entropic.checks import (
    METHODS,
    SCALING_METHODS,
    clouds_problem,
    histograms,
    linear_cost,
    marginal_error,
)
from tests.problems import scipy_optimum

HALVES, SWAP = np.array([0.5, 0.5]), 1 - np.eye(2)
ENOUGH = 100_000

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", METHODS)
both_speeds = pytest.mark.parametrize("accelerate", [True, False])


@every_method
@both_speeds
class TestKnownValues:
    @pytest.fixture
    def solve(self, method, accelerate):
        options = {"method": method, "numItermax": ENOUGH, "warn": True, "accelerate": accelerate}
        return lambda *problem: (sinkhorn(*problem, **options), sinkhorn2(*problem, **options))

    def test_a_forbidden_pair_costs_nothing(self, solve):
        M = np.random.default_rng(0).random((3, 3))
        M[0, 0] = np.inf
        plan, cost = solve([], [], M, 0.1)
        np.testing.assert_allclose(plan, ot.sinkhorn([], [], M, 0.1, stopThr=1e-12), atol=1e-8)
        assert plan[0, 0] == 0 and cost == pytest.approx(linear_cost(plan, M))

    def test_zeros_in_both_histograms(self, solve):
        a = np.array([0, 0.5, 0.5])
        plan, cost = solve(a, a[::-1], 1 - np.eye(3), 1.0)
        assert cost == pytest.approx(0.688770, abs=1e-6)
        assert not plan[0].any() and not plan[:, 2].any()

    def test_one_hot_histograms(self, solve):
        _, b, M = clouds_problem(4, 5)
        source, target = np.eye(4)[1], np.eye(5)[3]
        for columns in (target, b):
            plan, cost = solve(source, columns, M, 1e-4)
            np.testing.assert_allclose(plan, np.outer(source, columns), atol=1e-9)
            assert cost == pytest.approx(M[1] @ columns)

    @pytest.mark.parametrize("shift", [1, -1, 1e8, -1e8])
    def test_a_kernel_that_underflows_or_overflows(self, solve, shift):
        plan, cost = solve(HALVES, HALVES, SWAP + shift, 1e-3)
        np.testing.assert_allclose(plan, np.eye(2) / 2, atol=1e-9)
        assert cost == pytest.approx(shift, rel=1e-8)

    def test_float32_reaches_a_threshold_that_float32_cannot(self, solve):
        arrays = np.array([0.2, 0.8]), HALVES, SWAP
        plan, cost = solve(*(x.astype(np.float32) for x in arrays), 1.0)
        assert plan.dtype == cost.dtype == np.float32
        np.testing.assert_allclose(plan, ot.sinkhorn(*arrays, 1.0), atol=1e-7)

    @pytest.mark.parametrize("dtype", [int, np.uint8, bool])
    def test_integer_costs(self, solve, dtype):
        plan, cost = solve([], [], SWAP.astype(dtype), 1.0)
        np.testing.assert_allclose(plan, [[0.36553, 0.13447], [0.13447, 0.36553]], atol=1e-5)
        assert cost == pytest.approx(2 * 0.13447, abs=1e-5)

    def test_integer_weights(self, solve):
        plan, _ = solve(np.array([1, 3]), np.array([2, 2]), SWAP, 1.0)
        np.testing.assert_allclose(
            plan / 4, ot.sinkhorn([0.25, 0.75], HALVES, SWAP, 1.0), atol=1e-8
        )

    def test_b_of_one_column(self, solve):
        for costs in solve(HALVES, HALVES[:, None], SWAP, 1.0):
            np.testing.assert_allclose(costs, [1 / (1 + np.e)], atol=1e-8, strict=True)


def classes(barrier, counts):
    """Points may move only within their class: 8 sources each, and these many targets."""
    M = np.random.default_rng(0).random((8 * len(counts), sum(counts)))
    labels = np.arange(len(counts))
    return np.where(np.repeat(labels, 8)[:, None] == np.repeat(labels, counts), M, barrier)


@every_method
@both_speeds
@pytest.mark.parametrize("barrier", [1e8, 1e18, 1e100, np.finfo(float).max])
def test_barriers_that_can_be_avoided_act_as_inf(barrier, method, accelerate):
    expected = ot.sinkhorn([], [], classes(np.inf, [5] * 4), 0.2, stopThr=1e-12)
    plan = sinkhorn([], [], classes(barrier, [5] * 4), 0.2, method, ENOUGH, accelerate=accelerate)
    np.testing.assert_allclose(plan, expected, atol=1e-8)


@pytest.mark.parametrize("barrier", [1e3, 1e8, 1e12])
def test_barriers_that_must_be_crossed(barrier):
    M = classes(barrier, [3, 5, 8, 4])
    plan = sinkhorn([], [], M, 0.2)
    assert marginal_error(plan, 1 / 32, 1 / 20) < 1e-8
    assert plan[barrier == M].sum() == pytest.approx(0.15)


@every_method
@both_speeds
@pytest.mark.parametrize("barrier", [np.inf, np.finfo(float).max])
@pytest.mark.parametrize(("counts", "movable"), [([3, 5, 8, 4], 0.85), ([0, 20], 0.5)])
def test_no_plan_gives_a_warning_and_what_can_move(counts, movable, barrier, method, accelerate):
    M = classes(barrier, counts)
    arguments, options = ([], [], M, 0.2, method, ENOUGH), {"accelerate": accelerate}
    with pytest.warns(UserWarning, match="^Sinkhorn did not converge.*no plan") as caught:
        plan, cost = sinkhorn(*arguments, **options), sinkhorn2(*arguments, **options)
    assert len(caught) == 2 and not plan[barrier == M].any()
    assert plan.sum() == pytest.approx(movable, abs=1e-3)
    assert cost == pytest.approx(linear_cost(plan, M))


def test_float32_takes_no_more_iterations_than_float64():
    arrays = (np.array(x, np.float32) for x in ([0.2, 0.8], HALVES, SWAP))
    assert sinkhorn(*arrays, 1.0, log=True)[1]["niter"] <= 10


@pytest.mark.parametrize("method", SCALING_METHODS)
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e8, 0), (1, 1e8), (-1, 0), (1e-8, 0)])
def test_a_millionth_of_the_range_converges_by_default(scale, shift, method):
    a, b, M = clouds_problem(50, 40)
    plan = sinkhorn(a, b, scale * M + shift, abs(scale) * 1e-6, method)
    assert marginal_error(plan, a, b) < 1e-8
    M = np.sign(scale) * M
    assert np.sum(plan * M) == pytest.approx(scipy_optimum(a, b, M), abs=1e-6)


@every_method
@both_speeds
@pytest.mark.parametrize("columns", [(), (2,)])
def test_no_nan_however_early_the_stop(method, accelerate, columns):
    rng = np.random.default_rng(0)
    for _ in range(6):
        n, m = rng.integers(2, 9, 2)
        a, b = histograms(rng, n) ** 30, histograms(rng, m, *columns) ** 30
        M = rng.normal(size=(n, m)) * 10 ** rng.uniform(-3, 12) + rng.choice([0, 1e8])
        a[0], M[0, 0] = 0, np.inf
        arguments = a / a.sum(), b / b.sum(axis=0), M, 10 ** rng.uniform(-12, 3), method
        options = {"numItermax": rng.choice([1, 3, 40]), "numInnerItermax": 1, "warn": False}
        result, log = sinkhorn(*arguments, log=True, accelerate=accelerate, **options)
        assert np.isfinite(result).all()
        assert np.isfinite(sinkhorn2(*arguments, accelerate=accelerate, **options)).all()
        assert not any(np.isnan(log[key]).any() for key in log.keys() - {"warmstart"})


@pytest.mark.parametrize(
    ("method", "columns"),
    [("sinkhorn", ()), ("sinkhorn_epsilon_scaling", (2,)), ("greenkhorn", ())],
)
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"reg": 0}, ValueError, "reg must be positive"),
        ({"reg": -1}, ValueError, "reg must be positive"),
        ({"reg": np.nan}, ValueError, "reg must be positive"),
        ({"reg": np.inf}, ValueError, "reg must be finite"),
        ({"reg": 1e-320}, ValueError, "reg must be large enough"),
        ({"reg": None}, TypeError, "reg must be a number"),
        ({"M": [[0, np.nan], [1, 0]]}, ValueError, "M.*NaN"),
        ({"M": [[0, np.nan], [1, 0]], "a": [0, 1]}, ValueError, "M.*NaN"),
        ({"M": [[0, -np.inf], [1, 0]]}, ValueError, "M.*-inf"),
        ({"M": csr_array([[0, 0], [1, 1]])}, InfeasibleError, "M forbids"),
        ({"M": [[-1e308, 0], [0, 0]]}, ArithmeticError, "range of the cost"),
        ({"M": np.zeros((2, 3))}, ValueError, "b must have shape"),
        ({"M": np.zeros((2, 2, 2))}, ValueError, "M must"),
        ({"a": [np.nan, 1]}, ValueError, r"a\[0\] is NaN"),
        ({"a": [-1, 2]}, ValueError, r"a\[0\] is negative"),
        ({"a": [0, 0]}, ValueError, "a has no mass"),
        ({"a": [1.0]}, ValueError, "a must have shape"),
        ({"numItermax": 0}, ValueError, "numItermax must be at least 1"),
        ({"stopThr": np.nan}, ValueError, "stopThr must be"),
        ({"warmstart": (HALVES, np.zeros(3))}, ValueError, "warmstart must have lengths"),
        ({"warmstart": ()}, ValueError, "warmstart must be a pair"),
        ({"warmstart": 1.0}, ValueError, "warmstart must be a pair"),
        ({"method": "newton"}, ValueError, "Unknown method 'newton'"),
        ({"threads": 0}, ValueError, "threads must be"),
        ({"time_limit": -1}, ValueError, "time_limit must be"),
    ],
)
def test_bad_input_is_named(change, error, message, columns, method):
    good = {"a": HALVES, "b": np.full((2, *columns), 0.5), "M": SWAP, "reg": 1.0, "method": method}
    with pytest.raises(error, match=message):
        sinkhorn(**good | change, log=True)


def test_weights_rounded_to_a_few_digits_pass():
    plan = sinkhorn([0.33333] * 3, HALVES, np.ones((3, 2)), 1.0)
    np.testing.assert_allclose(plan, 0.33333 / 2)
