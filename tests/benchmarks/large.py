"""Exact solves without a cost matrix, up to a million points. Name the parts to run, or none for
all: growth, limits.
"""

import sys
from functools import partial

import numpy as np
import ot
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from pot_dualex import Points, transport

from .harness import (
    UNCAPPED,
    best_of,
    print_hardware,
    print_table,
    publish,
    ratio_to,
    time_and_memory,
    time_capped,
)
from .instances import colour_points, gaussian_points

PATIENCE = 15  # seconds for POT
POT_UP_TO = 10_000


def uniform(n):
    weights = np.full(n, 1 / n)
    return weights, weights, Points(*np.random.default_rng(0).random((2, n, 2)))


def long_tails(n):
    """Gaussian points, against the image of others under a smooth map with a cubic term."""
    weights = np.full(n, 1 / n)
    x, y = np.random.default_rng(0).normal(size=(2, n, 2))
    return weights, weights, Points(x, y + 0.3 * np.sin(y[:, ::-1]) + [0.2, 0.1] * y**3)


def gaussians(n):
    a, b, x, y = gaussian_points(n, 2, weighted=True)
    return a, b, Points(x, y)


def colours(n):
    a, b, x, y = colour_points(n)
    return a, b, Points(x, y)


def sparse(n, arcs=20):
    """Random arcs and costs. The first arcs form a matching, so that there is a plan."""
    rng, rows = np.random.default_rng(0), np.arange(n)[:, None]
    columns = (
        rows + np.c_[0 * rows, rng.integers(1, n // (arcs - 1), (n, arcs - 1)).cumsum(1)]
    ) % n
    columns = rng.permutation(n)[columns]
    weights = np.full(n, 1 / n)
    return weights, weights, coo_array((rng.random(n * arcs), (rows.repeat(arcs), columns.ravel())))


KINDS = {
    "uniform, 2-D": (uniform, (10_000, 100_000, 1_000_000)),
    "long tails, 2-D": (long_tails, (10_000, 100_000, 1_000_000)),
    "weighted Gaussians, 2-D": (gaussians, (10_000, 100_000)),
    "colours, 3-D": (colours, (10_000, 100_000)),
    "sparse": (sparse, (10_000, 100_000)),
}


def optimum(a, b, cost):
    solution = transport(a, b, cost)
    assert solution.status == "optimal" and solution.gap <= 1e-10 * solution.value
    return solution.value


def prepare(kind, size):
    return partial(optimum, *KINDS[kind][0](size))


def against_pot(kind, size, ours):
    """Building the matrix is not counted against POT, and is faster than its lazy solver."""
    a, b, cost = KINDS[kind][0](size)
    M = cdist(cost.X, cost.Y, "sqeuclidean") if isinstance(cost, Points) else cost
    theirs = time_capped(partial(ot.emd2, a, b, M, numItermax=UNCAPPED), PATIENCE)
    if not theirs.capped:
        np.testing.assert_allclose(theirs.result, ours.result, rtol=1e-9)
    return ratio_to(theirs, ours)


def growth():
    rows = []
    for kind, (_, sizes) in KINDS.items():
        before = None
        for size in sizes:
            ours, extra = time_and_memory(prepare, kind, size)
            if ours.seconds < 5:
                ours = best_of(prepare(kind, size), 3)
            ratio = against_pot(kind, size, ours) if size <= POT_UP_TO else "n/a"
            grown = ours.seconds / before if before else "n/a"
            rows.append((kind, f"{size:,}", ours.seconds, grown, extra / 1e6, ratio))
            before = ours.seconds
    publish("large", ("Kind", "Size", "Seconds", "Growth", "Extra memory, MB", "Ratio"), rows)


def limits():
    """How well ``time_limit`` holds, wherever in the solve it falls."""
    problem, rows = long_tails(1_000_000), []
    for limit in (0.1, 2, 6, 12):
        timed = best_of(partial(transport, *problem, time_limit=limit), 1)
        rows.append(
            (limit, timed.seconds, timed.result.method, timed.result.gap / timed.result.value)
        )
    print_table(("time_limit", "Seconds", "Stages", "Relative gap"), rows)


if __name__ == "__main__":
    print_hardware()
    parts = {"growth": growth, "limits": limits}
    for part in sys.argv[1:] or parts:
        parts[part]()
