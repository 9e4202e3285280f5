"""Problems on which some part of the engine could crawl. Work is counted in passes, not timed."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from pot_dualex import Grid, Points, transport
from tests.entropic import relaxed
from tests.entropic.checks import assert_optimal, histograms


def blobs(rng, n):
    """Colours as a photograph has them: a few tight clusters of unequal mass."""
    centres = rng.choice(rng.random((5, 3)), n, p=rng.dirichlet(np.ones(5)))
    return rng.normal(centres, 0.03)


@pytest.mark.parametrize("reg", [2e-2, 4e-3])
@pytest.mark.parametrize("seed", range(6))
def test_clusters_take_fewer_passes_than_plain_sinkhorn(seed, reg):
    rng = np.random.default_rng(seed)
    M = cdist(blobs(rng, 300), blobs(rng, 300))
    a, M = np.full(300, 1 / 300), M / M.max()
    solution = transport(a, a, M, reg=reg)
    assert_optimal(solution, a, a, M, reg)
    plain = transport(a, a, M, reg=reg, accelerate=False, max_passes=solution.passes)
    assert plain.status == "pass_limit" and solution.passes < 150


@pytest.mark.parametrize("dimension", [2, 5])
def test_an_easy_problem_is_not_slowed_by_its_coarse_start(dimension):
    x, y = np.random.default_rng(0).normal(size=(2, 1500, dimension))
    fast, plain = (
        transport(None, None, Points(x, y), reg=20, accelerate=flag) for flag in (True, False)
    )
    assert "coarse" in fast.method and fast.status == plain.status == "converged"
    assert fast.history.iterations[-1] <= plain.history.iterations[-1] + 1


@pytest.mark.parametrize("first", [0, 30])
def test_partial_plans_at_a_small_reg(first):
    """Newton's step keeps meeting bounds that it has not seen coming."""
    for seed in range(first, first + 30):
        rng = np.random.default_rng(seed)
        a, b = histograms(rng, 64, 2).T
        M = np.sqrt(cdist(*rng.normal(size=(2, 64, 2))))
        options = {"reg": 10 ** rng.uniform(-5, -3), "partial": rng.uniform(0.2, 0.99)}
        relaxed.assert_optimal(transport(a, b, M, **options), a, b, M, **options)


def sums_by_blocks(solution, a, b, x, y, reg):
    """Both marginals of the plan that the potentials define."""
    (u, v), rows, columns = solution.potentials, [], 0
    for part in np.array_split(np.arange(len(x)), 100):
        block = np.exp((u[part, None] + v - cdist(x[part], y, "sqeuclidean")) / reg)
        rows.append(a[part] * (block @ b))
        columns += b * (a[part] @ block)
    return np.concatenate(rows), columns


def test_a_large_grid_whose_plan_is_narrower_than_a_cell():
    side, reg = 92, 0.1
    cells = np.indices((side, side)).reshape(2, -1).T
    a, b = (np.exp(-np.sum((cells - centre) ** 2, axis=1) / 2000) for centre in (30, 55))
    a[::11] = 0
    a, b = a / a.sum(), b / b.sum()
    solution = transport(a, b, Grid((side, side)), reg=reg, max_passes=1000)
    assert solution.status == "converged" and "newton" in solution.method
    rows, columns = sums_by_blocks(solution, a, b, cells, cells, reg)
    assert np.abs(rows - a).sum() + np.abs(columns - b).sum() < 1.1e-9


@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(35, 33), (11, 10, 12)], ids=str)
def test_the_listed_kernel_of_a_grid_misses_nothing(shape, metric):
    rng, spacing = np.random.default_rng(0), (1, 0.7, 1.3)[: len(shape)]
    cells = np.indices(shape).reshape(len(shape), -1).T * spacing
    a, b = rng.uniform(0.9, 1, (2, len(cells))) * (np.arange(len(cells)) % 9 > 0)
    a, b = a / a.sum(), b / b.sum()
    solution = transport(a, b, Grid(shape, metric, spacing=spacing), reg=0.05)
    assert_optimal(solution, a, b, cdist(cells, cells, metric), 0.05)


@pytest.mark.parametrize("penalty", [None, 0.5])
def test_large_clouds_at_a_large_reg_iterate_on_a_low_rank(penalty):
    rng, n, reg = np.random.default_rng(0), 8000, 0.1
    (x, y), (a, b) = rng.random((2, n, 2)), histograms(rng, n, 2).T
    solution = transport(a, b, Points(x, y**2), reg=reg, unbalanced=penalty)
    assert solution.status == "converged" and "low_rank" in solution.method
    sums = sums_by_blocks(solution, a, b, x, y**2, reg)
    sides = zip(sums, (a, b), solution.potentials, strict=True)
    assert sum(np.abs(p - w * np.exp(-f / (penalty or np.inf))).sum() for p, w, f in sides) < 2e-9


@pytest.mark.parametrize("rule", [{}, {"unbalanced": 1.0}, {"partial": 0.5}], ids=str)
def test_no_time_means_no_stage_of_any_size(rule):
    """At the first stage's reg, each pass would read all the pairs."""
    x, y = np.random.default_rng(0).random((2, 20_000, 2))
    solution = transport(None, None, Points(x, y), reg=1e-6, time_limit=0, **rule)
    assert solution.status == "time_limit" and solution.passes <= 2
    assert np.isfinite(solution.lower_bound)
