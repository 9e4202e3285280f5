"""Tiny problems, where Python's share counts: one call at a time, and in batches."""

import time
from functools import partial
from itertools import product

import numpy as np
import ot

import pot_dualex

from .harness import publish

REG = 0.1
BATCH = 256
HEADER = ["Call", "n", "POT, µs", "Ours, µs", "Ratio"]


def instances(n, count):
    """Weighted clouds in the plane, under squared distances with a largest of 1."""
    rng = np.random.default_rng(n)
    a, b = rng.dirichlet(np.full(n, 5.0), (2, count))
    M = np.array([ot.dist(*rng.normal(size=(2, n, 2))) for _ in range(count)])
    return a, b, M / M.max(axis=(1, 2), keepdims=True)


def microseconds(calls, budget=0.04):
    """The mean over ``calls``, in the quickest of at least three rounds."""
    rounds, deadline = [], time.perf_counter() + budget
    while len(rounds) < 3 or time.perf_counter() < deadline:
        start = time.perf_counter()
        for call in calls:
            call()
        rounds.append(time.perf_counter() - start)
    return 1e6 * min(rounds) / len(calls)


def single_calls():
    import torch

    cases = {
        "``emd2``": (np.asarray, lambda lib, a, b, M: lib.emd2(a, b, M)),
        "``emd2`` on tensors": (torch.from_numpy, lambda lib, a, b, M: lib.emd2(a, b, M)),
        "``emd``": (np.asarray, lambda lib, a, b, M: lib.emd(a, b, M)),
        "``solve``": (np.asarray, lambda lib, a, b, M: lib.solve(M, a, b).value),
        "``sinkhorn2``": (np.asarray, lambda lib, a, b, M: lib.sinkhorn2(a, b, M, REG)),
        "``sinkhorn``": (np.asarray, lambda lib, a, b, M: lib.sinkhorn(a, b, M, REG)),
        "``solve``, entropic": (np.asarray, lambda lib, a, b, M: lib.solve(M, a, b, REG).value),
    }
    rows = []
    for (name, (convert, call)), n in product(cases.items(), (8, 64)):
        problems = [[*map(convert, problem)] for problem in zip(*instances(n, 4), strict=True)]
        calls = [[partial(call, lib, *problem) for problem in problems] for lib in (ot, pot_dualex)]
        np.testing.assert_allclose(*(each[0]() for each in calls), atol=1e-8)
        theirs, ours = map(microseconds, calls)
        rows.append([name, n, theirs, ours, theirs / ours])
    publish("calls", HEADER, rows)


def batch_rows(n):
    a, b, M = instances(n, BATCH)
    side = int(BATCH**0.5)
    A, B = a[:side], b[:side]
    cases = {
        "``solve_batch``": (
            lambda: pot_dualex.solve_batch(M, a=a, b=b).plan,
            lambda: list(map(ot.emd, a, b, M)),
        ),
        "``solve_batch``, entropic": (
            lambda: pot_dualex.solve_batch(M, REG, a, b, tol=1e-9).plan,
            lambda: [ot.sinkhorn(*problem, REG) for problem in zip(a, b, M, strict=True)],
        ),
        "``pairwise``": (
            lambda: pot_dualex.pairwise(A, B, cost=M[0]),
            lambda: [[ot.emd2(p, q, M[0]) for q in B] for p in A],
        ),
        "``emd2`` on columns": (
            lambda: pot_dualex.emd2(a[0], b.T, M[0]),
            lambda: [ot.emd2(a[0], q, M[0]) for q in b],
        ),
    }
    for name, calls in cases.items():
        np.testing.assert_allclose(calls[0](), calls[1](), atol=1e-8)
        ours, theirs = (microseconds([call]) / BATCH for call in calls)
        yield [name, n, theirs, ours, theirs / ours]


def batches():
    """Microseconds for each problem, against a loop over POT."""
    publish("batches", HEADER, sorted(row for n in (8, 32, 64) for row in batch_rows(n)))


if __name__ == "__main__":
    single_calls()
    batches()
