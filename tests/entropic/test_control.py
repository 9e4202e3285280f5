"""Threads, limits, progress, interrupts and warm starts."""

import _thread
import threading

import numpy as np
import pytest

from pot_dualex import sinkhorn, sinkhorn2, transport
from tests.entropic.checks import (
    METHODS,
    assert_optimal,
    clouds_problem,
    histograms,
    marginal_error,
)
from tests.problems import random_problem

WAYS = [{}, {"accelerate": False}, {"method": "greenkhorn"}]


@pytest.mark.parametrize("sharpness", [50, 1e4])
@pytest.mark.parametrize("kind", ["random", "sparse", "points", "grid"])
@pytest.mark.parametrize(("way", "passes"), list(zip(WAYS, (300, 20, 1), strict=True)))
def test_the_bits_do_not_depend_on_the_threads(way, passes, kind, sharpness):
    size = 1500 if kind == "grid" else 700
    a, b, cost, M = random_problem(np.random.default_rng(0), kind, size, size)
    options = {"reg": np.ptp(M[np.isfinite(M)]) / sharpness, "max_passes": passes, **way}
    alone, shared = (transport(a, b, cost, threads=threads, **options) for threads in (1, 3))
    assert (alone.value, alone.passes) == (shared.value, shared.passes)
    np.testing.assert_array_equal(np.hstack(alone.potentials), np.hstack(shared.potentials))


def test_nor_do_they_for_several_b():
    a, _, M = clouds_problem(500, 450)
    b = histograms(np.random.default_rng(0), 450, 3)
    np.testing.assert_array_equal(*(sinkhorn2(a, b, M, 0.02, threads=count) for count in (1, 3)))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("limit", "status"), [({"time_limit": 0}, "time_limit"), ({"max_passes": 9}, "pass_limit")]
)
def test_a_limit_leaves_a_true_account(limit, status, way):
    a, b, M = clouds_problem(300, 280)
    solution = transport(a, b, M, reg=1e-4, **limit, **way)
    assert solution.status == status
    assert solution.marginal_error == pytest.approx(marginal_error(solution.plan, a, b), rel=1e-8)
    assert solution.value_linear == pytest.approx(np.sum(solution.plan * M), rel=1e-8)
    assert solution.lower_bound <= transport(a, b, M, reg=1e-4).value


@pytest.mark.parametrize("columns", [(), (3,)])
@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_time_limit_is_named_in_the_warning(method, accelerate, columns):
    a, _, M = clouds_problem(30, 20)
    b = histograms(np.random.default_rng(0), 20, *columns)
    with pytest.warns(UserWarning, match="did not converge.*time_limit"):
        result = sinkhorn(a, b, M, 5e-3, method, time_limit=0, accelerate=accelerate)
    assert np.isfinite(result).all()


@pytest.mark.parametrize("way", WAYS)
def test_progress_hears_the_history(way):
    a, b, M = clouds_problem(30, 20)
    reports = []
    solution = transport(a, b, M, reg=0.02, progress=reports.append, **way)
    errors = [report.marginal_error for report in reports]
    assert errors == list(solution.history.marginal_error)
    assert errors[0] > 1e-3 and errors[-1] == solution.marginal_error


@pytest.mark.parametrize("columns", [(), (3,)])
@pytest.mark.parametrize("method", METHODS)
def test_what_progress_raises_reaches_the_caller(method, columns):
    a, _, M = clouds_problem(30, 20)
    b = histograms(np.random.default_rng(0), 20, *columns)
    with pytest.raises(ZeroDivisionError):
        sinkhorn2(a, b, M, 0.02, method, progress=lambda report: 1 / 0)


def test_the_bar_goes_to_stderr(capsys):
    sinkhorn2(*clouds_problem(30, 20), 0.02, progress=True)
    printed = capsys.readouterr()
    assert printed.err and not printed.out


@pytest.mark.parametrize("columns", [(), (3,)])
@pytest.mark.parametrize("method", ["sinkhorn", "greenkhorn"])
def test_ctrl_c_ends_an_endless_solve(method, columns):
    a, _, M = clouds_problem(300, 280)
    b = histograms(np.random.default_rng(0), 280, *columns)
    timer = threading.Timer(0.05, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sinkhorn2(a, b, M, 0.02, method, numItermax=10**15, stopThr=0, accelerate=False)
    timer.join()


@pytest.mark.parametrize("reg", [1e-2, 1e-3, 1e-4])
def test_a_warm_start_saves_passes(reg):
    a, b, M = clouds_problem(300, 280)
    start = transport(a, b, M, reg=reg).potentials
    assert transport(a, b, M, reg=reg, tol=1e-6, potentials_init=start).passes <= 4
    moved = M * (1 + 1e-3 * np.random.default_rng(1).random(M.shape))
    cold, warm = (transport(a, b, moved, reg=reg, potentials_init=x) for x in (None, start))
    assert_optimal(warm, a, b, moved, reg)
    assert warm.passes < cold.passes


@pytest.mark.parametrize("size", [0, 1e-2, 1, 1e6, 1e300, np.inf, np.nan])
@pytest.mark.parametrize("reg", [1e-1, 1e-5])
def test_a_poor_warm_start_does_no_harm(reg, size):
    a, b, M = clouds_problem(40, 30)
    rng = np.random.default_rng(1)
    start = size * rng.normal(size=40), size * rng.normal(size=30)
    assert_optimal(
        transport(a, b, M, reg=reg, potentials_init=start, max_passes=2000), a, b, M, reg
    )
