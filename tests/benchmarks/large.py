"""Exact solves without a cost matrix. Name the parts to run, or none for all: growth, pot."""

import sys
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, Points, transport

from .harness import (
    UNCAPPED,
    best_of,
    peak_extra_bytes,
    print_hardware,
    print_table,
    ratio_to,
    time_capped,
)
from .instances import colour_points, gaussian_points, photograph_weights, photographs

PATIENCE = 30  # seconds for each call of POT


def gaussians(n):
    a, b, x, y = gaussian_points(n, 2, weighted=True)
    return a, b, Points(x, y)


def colours(n):
    a, b, x, y = colour_points(n)
    return a, b, Points(x, y)


def photos(side, metric="sqeuclidean"):
    return *photograph_weights(side), Grid((side, side), metric)


def sparse(n, arcs=20):
    """Random arcs and costs. The first arcs form a matching, so that there is a plan."""
    rng, rows = np.random.default_rng(0), np.arange(n)[:, None]
    columns = (
        rows + np.c_[0 * rows, rng.integers(1, n // (arcs - 1), (n, arcs - 1)).cumsum(1)]
    ) % n
    columns = rng.permutation(n)[columns]
    uniform = np.full(n, 1 / n)
    return uniform, uniform, coo_array((rng.random(n * arcs), (rows.repeat(arcs), columns.ravel())))


KINDS = {
    "2-D Gaussians": (gaussians, (10_000, 30_000, 100_000)),
    "3-D colours": (colours, (10_000, 30_000, 100_000)),
    "photographs": (photos, (64, 128, 256)),
    "photographs, cityblock": (partial(photos, metric="cityblock"), (64, 128, 256)),
    "sparse": (sparse, (10_000, 100_000)),
}


def prepare(kind, size):
    return partial(transport, *KINDS[kind][0](size))


def ours(kind, size):
    timed = best_of(prepare(kind, size), budget=5)
    assert timed.result.status == "optimal" and timed.result.gap <= 1e-10 * timed.result.value
    return timed


def growth():
    rows = []
    for kind, (_, sizes) in KINDS.items():
        seconds = [ours(kind, size).seconds for size in sizes]
        for size, taken in zip(sizes, seconds, strict=True):
            megabytes = peak_extra_bytes(prepare, kind, size) / 1e6
            rows.append((kind, f"{size:,}", taken, taken / seconds[0], megabytes))
    print_table(("Kind", "Size", "Seconds", "Growth", "Peak extra MB"), rows)


def pot_calls():
    """Each problem, with POT's ways to solve it. Building a matrix is not counted against POT."""
    import ot

    emd2, lazy = (partial(solve, numItermax=UNCAPPED) for solve in (ot.emd2, ot.emd2_lazy))
    for kind, make in (
        ("2-D Gaussians", partial(gaussian_points, dim=2, weighted=True)),
        ("3-D colours", colour_points),
    ):
        a, b, x, y = make(10_000)
        calls = (
            partial(emd2, a, b, cdist(x, y, "sqeuclidean")),
            partial(lazy, x, y, a, b, log=False, return_matrix=False),
        )
        yield kind, 10_000, calls
    yield "photographs", 64, [partial(emd2, *photographs(64, "sqeuclidean"))]
    yield "sparse", 100_000, [partial(emd2, *sparse(100_000))]


def pot():
    rows = []
    for kind, size, calls in pot_calls():
        own = ours(kind, size)
        theirs = min((time_capped(call, PATIENCE) for call in calls), key=lambda t: t.seconds)
        if not theirs.capped:
            np.testing.assert_allclose(theirs.result, own.result.value, rtol=1e-9)
        rows.append((kind, f"{size:,}", own.seconds, ratio_to(theirs, own)))
    print_table(("Kind", "Size", "Ours, seconds", "Ratio to POT"), rows)


if __name__ == "__main__":
    print_hardware()
    parts = {"growth": growth, "pot": pot}
    for part in sys.argv[1:] or parts:
        parts[part]()
