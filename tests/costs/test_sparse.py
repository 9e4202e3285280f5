"""Sparse costs against the matrix that has inf where they have no entry."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial.distance import cdist

from pot_dualex import InfeasibleError, transport
from tests.costs.checks import check_approximate, check_entropic, check_exact


def stored(M):
    i, j = np.isfinite(M).nonzero()
    return sparse.coo_array((M[i, j], (i, j)), shape=M.shape)


def problem(M, allowed):
    """The weights are those of a plan on all the allowed pairs."""
    plan = np.random.default_rng(0).random(M.shape) * allowed
    M = np.where(allowed, M, np.inf)
    return plan.sum(axis=1) / plan.sum(), plan.sum(axis=0) / plan.sum(), stored(M), M


RNG = np.random.default_rng(0)
ROWS, COLUMNS = np.indices((430, 400))
PATTERNS = {
    "scattered": RNG.random(ROWS.shape) < 0.03,
    "with empty lines": RNG.random(ROWS.shape) < 0.004,
    "full": ROWS >= 0,
    "band": abs(ROWS - COLUMNS) < 4,
    "path": (ROWS == COLUMNS) | (ROWS == COLUMNS + 1),
    "blocks": ROWS // 50 == COLUMNS // 50,
    "triangle": ROWS <= COLUMNS,
    "hubs": (ROWS == 7) | (COLUMNS == 9) | (ROWS == COLUMNS),
}
VALUES = {
    "random": RNG.random(ROWS.shape),
    "negative": RNG.normal(-5, 3, ROWS.shape),
    "zeros and ones": RNG.integers(0, 2, ROWS.shape),
}


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns(pattern, values):
    check_exact(*problem(VALUES[values], PATTERNS[pattern]))


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_every_instruction_set(method, isa):
    check_exact(*problem(VALUES["random"], PATTERNS["scattered"]), method=method)


def test_a_graph_of_near_neighbours():
    M = cdist(*np.random.default_rng(0).random((2, 2000, 2)), "sqeuclidean")
    check_exact(*problem(M, M < 0.003))


def test_a_large_matching():
    rng, n = np.random.default_rng(0), 5000
    rows = np.arange(n).repeat(8)
    columns = np.where(np.arange(len(rows)) % 8, rng.integers(0, n, len(rows)), rows)
    cost = sparse.csr_matrix((rng.integers(1, 1000, len(rows)).astype(float), (rows, columns)))
    expected = cost[min_weight_full_bipartite_matching(cost)].mean()
    assert transport(None, None, cost).value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("pattern", ["scattered", "with empty lines", "blocks"])
def test_approximate_and_entropic(pattern):
    given = problem(VALUES["random"], PATTERNS[pattern])
    check_approximate(*given, 0.02)
    check_entropic(*given, 0.05)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc"])
def test_a_stored_zero_is_free_and_a_missing_entry_is_forbidden(layout):
    cost = stored(np.array([[0, 1], [np.inf, 5]])).asformat(layout)
    assert transport(None, None, cost).value == 2.5
    cost.eliminate_zeros()
    with pytest.raises(InfeasibleError):
        transport(None, None, cost)


def test_a_stored_infinity_is_forbidden():
    assert transport(None, None, sparse.csr_array([[1, np.inf], [-9, 5]])).value == 3


def test_the_only_plan_may_be_the_dearest():
    """Each line's cheapest pair leads, at the end of a long chain, to a dead end."""
    cost = sparse.diags([np.full(2000, 1e6), np.ones(1999)], [0, 1])
    assert transport(None, None, cost).value == pytest.approx(1e6, rel=1e-12)


@pytest.mark.parametrize(
    "options", [{}, {"method": "simplex"}, {"rtol": 0.1}, {"reg": 0.1}], ids=str
)
@pytest.mark.parametrize("fault", ["empty row", "empty column", "bottleneck", "unequal blocks"])
def test_no_plan(fault, options):
    a, b, _, M = problem(VALUES["random"], PATTERNS["blocks"])
    if fault == "empty row":
        M[60] = np.inf
    elif fault == "empty column":
        M[:, 60] = np.inf
    elif fault == "bottleneck":
        M[:10, 2:] = np.inf
    else:
        a[0], a[60] = a[0] + 1e-4, a[60] - 1e-4
    with pytest.raises(InfeasibleError, match="no plan"):
        transport(a, b, stored(M), **options)
