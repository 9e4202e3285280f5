"""Grids against the distance matrix of their cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from pot_dualex import Grid, transport
from tests.costs.checks import check_approximate, check_entropic, check_exact, pot_optimum

METRICS = ["sqeuclidean", "cityblock"]


def matrix(grid):
    places = np.indices(grid.shape).reshape(len(grid.shape), -1).T * grid.spacing
    return cdist(places, places, grid.metric)


def blobs(shape, seed=0):
    """Two noisy images, each bright around a place of its own."""
    rng = np.random.default_rng(seed)
    places = np.moveaxis(np.indices(shape), 0, -1) / shape
    for centre in rng.random((2, len(shape))):
        image = np.exp(-8 * ((places - centre) ** 2).sum(axis=-1)) * rng.uniform(0.5, 1, shape)
        yield image / image.sum()


@pytest.mark.parametrize(
    "shape",
    [(1,), (2,), (301,), (1, 1), (1, 90), (2, 2), (17, 23), (150, 3), (7, 1, 9), (5, 8, 9)],
    ids=str,
)
@pytest.mark.parametrize("spaced", [False, True])
@pytest.mark.parametrize("metric", METRICS)
def test_one_to_three_axes(metric, spaced, shape):
    grid = Grid(shape, metric, [0.3, 7, 1.1][: len(shape)] if spaced else 1)
    check_exact(*blobs(shape), grid, matrix(grid))


@pytest.mark.parametrize("metric", METRICS)
def test_every_instruction_set(metric, isa):
    grid = Grid((19, 21), metric)
    check_exact(*blobs(grid.shape), grid, matrix(grid))


@pytest.mark.parametrize("shape", [(31, 33), (9, 10, 11)], ids=str)
@pytest.mark.parametrize(("metric", "stage"), [("sqeuclidean", "coarse"), ("cityblock", "mesh")])
def test_many_cells_use_the_grids_structure(metric, stage, shape):
    grid = Grid(shape, metric)
    assert stage in check_exact(*blobs(shape), grid, matrix(grid)).method


@pytest.mark.parametrize("seed", range(30))
def test_a_flow_between_neighbours_is_the_cityblock_optimum(seed):
    """Whole weights make many flows tie at zero, and leave holes for the paths to cross."""
    rng = np.random.default_rng(seed)
    shape = (
        rng.integers(2, 14, 2)
        if seed % 2
        else rng.permutation([*rng.integers(2, 8, 2), 1 + seed % 4])
    )
    grid = Grid(shape, "cityblock", rng.choice([0.1, 1, 1, 30], len(shape)))
    a = rng.poisson(rng.uniform(0.5, 3), shape) + 0.0
    a.flat[0] += 1
    b = rng.permutation(a.ravel()).reshape(shape)
    assert check_exact(a, b, grid, matrix(grid)).method == "mesh"


@pytest.mark.parametrize("metric", METRICS)
def test_a_time_limit_leaves_a_plan_between_true_bounds(metric):
    grid = Grid((30, 33), metric)
    (a, b), M = (image.ravel() for image in blobs(grid.shape)), matrix(grid)
    solution = transport(a, b, grid, time_limit=0)
    assert solution.status == "time_limit" and solution.marginal_error < 1e-13
    assert solution.lower_bound <= pot_optimum(a, b, M) <= solution.value


@pytest.mark.parametrize("spacing", [1e-100, 1e100, (1e-3, 1e3)], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_any_spacing(metric, spacing):
    grid = Grid((20, 22), metric, spacing)
    check_exact(*blobs(grid.shape), grid, matrix(grid))


ROWS, COLUMNS = np.indices((24, 26))
IMAGES = {
    "the same": lambda a, b: (a, a),
    "nearly the same": lambda a, b: (a, a + 1e-6 * b),
    "flat": lambda a, b: (a, np.ones(b.shape)),
    "one pixel": lambda a, b: (a, b == b.max()),
    "black and white": lambda a, b: (a > np.median(a), b > np.median(b)),
    "two halves": lambda a, b: (ROWS < 12, ROWS >= 12),
    "chessboard": lambda a, b: ((ROWS + COLUMNS) % 2, (ROWS + COLUMNS + 1) % 2),
    "two lines": lambda a, b: (a * (ROWS == 3), b * (COLUMNS == 20)),
    "faint tails": lambda a, b: (a**20, b**20),
}


@pytest.mark.parametrize("images", IMAGES)
@pytest.mark.parametrize("metric", METRICS)
def test_awkward_images(metric, images):
    grid = Grid(ROWS.shape, metric)
    a, b = (image / image.sum() for image in IMAGES[images](*blobs(grid.shape)))
    check_exact(a, b, grid, matrix(grid))


@pytest.mark.parametrize("shape", [(96, 100), (2, 2100), (20, 21, 22)], ids=str)
@pytest.mark.parametrize(("metric", "expected"), [("sqeuclidean", 2.25), ("cityblock", 1.5)])
def test_a_shifted_image_costs_its_shift(metric, expected, shape):
    a = next(blobs(shape))
    a[..., -3:] = 0
    solution = transport(a, np.roll(a, 3, axis=-1), Grid(shape, metric, 0.5))
    assert solution.value == pytest.approx(expected * a.sum(), rel=1e-11)
    assert solution.lower_bound == pytest.approx(solution.value, rel=1e-11)


@pytest.mark.parametrize("shape", [(300,), (25, 27), (7, 8, 9)], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_approximate_and_entropic(metric, shape):
    grid = Grid(shape, metric, [0.3, 0.7, 1.1][: len(shape)])
    (a, b), M = blobs(shape), matrix(grid)
    a[::5] = 0
    check_approximate(a / a.sum(), b, grid, M, 0.02)
    check_entropic(a / a.sum(), b, grid, M, 0.01 * M.mean())


def test_images_and_flat_weights_are_the_same():
    grid = Grid((6, 9))
    a, b = blobs(grid.shape)
    expected = transport(a.ravel(), b.ravel(), grid).plan
    assert_allclose(transport(np.asfortranarray(a), b.tolist(), grid).plan, expected)
    with pytest.raises(ValueError, match=r"a must have shape \(6, 9\) or \(54,\)"):
        transport(a.T, b, grid)


@pytest.mark.parametrize(("reg", "instead"), [(None, "sparse_plan or apply"), (1e5, "apply")])
def test_a_dense_plan_that_cannot_fit_is_refused(reg, instead):
    a = np.zeros((80, 80, 80))
    a[0, 0, :2] = 0.5
    solution = transport(a, a[::-1], Grid(a.shape), reg=reg)
    with pytest.raises(MemoryError, match=f"2097.2 GB.*use {instead}"):
        _ = solution.plan
    assert_allclose(solution.apply(np.ones(a.shape)), a, atol=1e-9)
