import multiprocessing
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array, csr_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, Points, _engine, pairwise, transport

CELLS = np.indices((3, 4)).reshape(2, -1).T
SQUARES = cdist(CELLS, CELLS, "sqeuclidean")
RANDOM = np.random.default_rng(0).random((12, 12))


def histograms(count, bins=12, seed=0):
    """About a third of the bins are empty."""
    rng = np.random.default_rng(seed)
    rows = rng.random((count, bins)) * (rng.random((count, bins)) < 0.7)
    return rows / rows.sum(axis=1, keepdims=True)


def looped(A, B, M):
    return np.array([[ot.emd2(a, b, M) for b in B] for a in A])


def stored_whole(M):
    return coo_array((M.ravel(), np.indices(M.shape).reshape(2, -1)))


@pytest.fixture
def solves(monkeypatch):
    """An entry for each pair that is solved."""
    solved, solve_batch = [], _engine.solve_batch

    def counted(*arguments, pairs, **options):
        solved.extend(pairs[0])
        return solve_batch(*arguments, pairs=pairs, **options)

    monkeypatch.setattr(_engine, "solve_batch", counted)
    return solved


@pytest.mark.parametrize(
    ("cost", "M", "count"),
    [
        (SQUARES, SQUARES, 15),
        (SQUARES + 1, SQUARES + 1, 21),
        (-SQUARES, -SQUARES, 21),
        (RANDOM, RANDOM, 36),
        (stored_whole(SQUARES), SQUARES, 15),
        (stored_whole(SQUARES + 1), SQUARES + 1, 21),
        (stored_whole(-SQUARES), -SQUARES, 21),
        (stored_whole(RANDOM), RANDOM, 36),
        (Points(CELLS, CELLS), SQUARES, 15),
        (Points(CELLS, CELLS + 0.3), cdist(CELLS, CELLS + 0.3, "sqeuclidean"), 36),
        (Grid((3, 4)), SQUARES, 15),
        (Grid((3, 4), "cityblock", (2, 0.1)), cdist(*[CELLS * [2, 0.1]] * 2, "cityblock"), 15),
    ],
)
def test_each_kind_of_cost_solves_only_the_pairs_it_must(cost, M, count, solves):
    A = histograms(6)
    expected = looped(A, A, M - M.min()) + M.min()
    assert_allclose(pairwise(A, cost=cost), expected, atol=1e-12)
    assert len(solves) == count


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 150), (150, 1), (19, 17), (0, 3), (3, 0)])
def test_two_sets_of_any_size(n, m):
    A, B, M = histograms(n), histograms(m, 9, seed=1), RANDOM[:, :9]
    assert_allclose(pairwise(A, B, cost=M), looped(A, B, M).reshape(n, m), rtol=1e-12)


@pytest.mark.parametrize("count", [0, 1, 2, 23])
def test_blocks_cover_the_triangle_once(count, solves):
    A = histograms(count)
    expected = looped(A, A, SQUARES).reshape(count, count)
    assert_allclose(pairwise(A, cost=SQUARES), expected, atol=1e-12)
    assert len(solves) == count * (count - 1) // 2


@pytest.mark.parametrize("reg", [None, 2.0])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("store", [np.asarray, csr_array])
def test_few_bins_of_many(metric, store, reg):
    rng = np.random.default_rng(0)
    A, B = rng.random((2, 5, 80)) * (rng.random((2, 5, 80)) < np.linspace(0.1, 0.4, 5)[:, None])
    A, B = A / A.sum(axis=1, keepdims=True), (B / B.sum(axis=1, keepdims=True))[:3]
    places = np.indices((8, 10)).reshape(2, -1).T * [2, 0.5]
    M = cdist(places, places, metric)
    expected = looped(A, B, M) if reg is None else pairwise(A, B, cost=M, reg=reg)
    for cost in (Points(places, places, metric), Grid((8, 10), metric, (2, 0.5))):
        assert_allclose(pairwise(store(A), store(B), cost=cost, reg=reg), expected, rtol=1e-7)


def test_histograms_as_people_have_them():
    A = histograms(5)
    expected = looped(A, A, SQUARES)
    for given in (A.tolist(), np.asfortranarray(A), coo_array(A), A.astype(np.float32)):
        assert_allclose(pairwise(given, cost=SQUARES), expected, atol=1e-6)
    assert_allclose(pairwise(A.reshape(5, 3, 4), cost=Grid((3, 4))), expected, atol=1e-12)


def test_approximate():
    A = histograms(4, 100)
    M = np.abs(np.subtract.outer(np.arange(100.0), np.arange(100.0)))
    exact, near = looped(A, A, M), pairwise(A, cost=M, rtol=0.05, method="dualex")
    assert (near >= exact - 1e-12).all() and (0.95 * near <= exact + 1e-12).all()


def test_entropic_includes_the_entropy_and_the_diagonal():
    A = histograms(3) + 0.01
    distances = pairwise(A, cost=SQUARES, reg=1.0)
    for i, j in np.ndindex(3, 3):
        plan = ot.sinkhorn(A[i], A[j], SQUARES, 1.0, stopThr=1e-13)
        expected = np.sum(plan * (SQUARES + np.log(plan / np.outer(A[i], A[j]))))
        assert distances[i, j] == pytest.approx(expected, rel=1e-7)


def test_an_unreachable_tolerance_warns():
    with pytest.warns(RuntimeWarning, match="pairs stalled") as caught:
        pairwise(histograms(4), cost=SQUARES, reg=0.3, tol=1e-300)
    assert caught[0].message.unsolved.any()


@pytest.mark.parametrize("reg", [None, 0.5])
@pytest.mark.parametrize(
    "cost", [SQUARES, Grid((3, 4)), stored_whole(SQUARES), np.where(SQUARES > 12, np.inf, SQUARES)]
)
def test_pairs_cut_short_by_the_time_limit_are_marked(cost, reg):
    A = 3 * histograms(5)
    best = pairwise(A, cost=cost, reg=reg)
    assert_array_equal(pairwise(A, cost=cost, reg=reg, time_limit=600), best)
    with pytest.warns(RuntimeWarning, match="time_limit") as caught:
        early = pairwise(A, cost=cost, reg=reg, time_limit=0)
    unsolved = caught[0].message.unsolved
    assert np.isfinite(early).all() and (unsolved == unsolved.T).all()
    assert_allclose(early[~unsolved], best[~unsolved], atol=1e-7)
    assert reg or (early >= best - 1e-12).all()


def test_a_pair_past_the_time_limit_gets_the_independent_plan():
    a, b = 3 * histograms(2) + 0.01
    plan = np.outer(a, b) / b.sum()
    with pytest.warns(RuntimeWarning, match="time_limit"):
        value = pairwise([a], [b], cost=RANDOM, reg=0.5, time_limit=0)
    assert value == pytest.approx(np.sum(plan * (RANDOM + 0.5 * np.log(plan / np.outer(a, b)))))


def test_no_plan_is_an_infinite_distance():
    one_way = csr_array([[1.0, 3.0], [0.0, 2.0]])
    assert_array_equal(pairwise(np.eye(2), cost=one_way), [[1, 3], [np.inf, 2]])


@pytest.mark.parametrize("store", [np.asarray, csr_array])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, "row 3 of B has nan in bin 0"),
        (-1.0, "row 3 of B has -1.0 in bin 0"),
        (np.inf, "row 3 of B has inf in bin 0"),
        (0.0, "row 3 of B has no mass"),
        (1e308, "row 3 of B has a total that overflows"),
        (0.5, "row 3 of B sums to 6, but the median row to 1"),
    ],
)
def test_a_bad_row_is_named_before_any_work(value, message, store, solves):
    B = histograms(5)
    B[3] = value
    with pytest.raises(ValueError, match=message):
        pairwise(histograms(2), store(B), cost=SQUARES)
    assert not solves


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": np.ones(12)}, ValueError, r"A must have shape \(count, 12\)"),
        ({"A": np.ones((2, 4, 3)), "cost": Grid((3, 4))}, ValueError, r"\(count, 3, 4\)"),
        ({"A": histograms(3) * [[2], [1], [1]]}, ValueError, "row 0 of A sums to 2"),
        ({"cost": RANDOM[:, :9]}, ValueError, "without B the cost must be square"),
        ({"cost": np.where(SQUARES == 13, np.nan, 1)}, ValueError, r"cost\[0, 11\] is NaN"),
        ({"method": "best"}, ValueError, "method must be"),
        ({"reg": 1.0, "rtol": 0.1}, ValueError, "do not apply with reg"),
        ({"threads": 0}, ValueError, "threads must be"),
        ({"progress": "yes"}, TypeError, "progress must be"),
        ({"executor": 4}, TypeError, "executor must be"),
    ],
)
def test_bad_arguments(change, error, message, solves):
    with pytest.raises(error, match=message):
        pairwise(**{"A": histograms(3), "cost": SQUARES, **change})
    assert not solves


def test_progress(capsys):
    seen = []
    pairwise(histograms(5), cost=SQUARES, progress=lambda *counts: seen.append(counts))
    assert seen == [(done, 10) for done in range(1, 11)]
    pairwise(histograms(5), cost=SQUARES, progress=True)
    assert "10/10" in capsys.readouterr().err


def test_the_same_bits_on_any_engine():
    A = histograms(12)
    expected = pairwise(A, cost=RANDOM, threads=1)
    assert_array_equal(pairwise(A, cost=RANDOM, threads=5), expected)
    spawn = multiprocessing.get_context("spawn")
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, spawn)):
        with executor:
            assert_array_equal(pairwise(A, cost=RANDOM, executor=executor), expected)
            assert executor.submit(abs, -1).result() == 1


@pytest.mark.parametrize("threaded", [False, True])
def test_ctrl_c_ends_the_running_solves(interrupted, monkeypatch, threaded):
    A, M = histograms(2, 600), np.random.default_rng(0).random((600, 600))
    solve_batch, first, endings = _engine.solve_batch, threading.Lock(), []

    def endless(*arguments, **options):
        if first.acquire(blocking=False):
            timer.start()
        try:
            return solve_batch(*arguments, **options)
        finally:
            endings.append(sys.exc_info()[0])

    options = {"method": "dualex_theory", "eps": 1e-12, "threads": 2, "time_limit": 30}
    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool, interrupted() as timer:
        patch.setattr(_engine, "solve_batch", endless)
        pairwise(A, cost=M, executor=pool if threaded else None, **options)
    assert set(endings) == {KeyboardInterrupt}
    assert pairwise(A, cost=M)[0, 1] == pytest.approx(transport(A[0], A[1], M).value)
