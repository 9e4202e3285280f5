"""More workers than there are CPUs really run, and share out a batch without changing a bit."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pot_dualex import pairwise, solve_batch, transport

COUNTS = (3, 8, 64)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="counts the threads in /proc")
@pytest.mark.parametrize("threads", COUNTS)
def test_as_many_workers_run_as_were_asked_for(threads):
    def running():
        return set(os.listdir("/proc/self/task"))

    M, before, seen = np.random.default_rng(0).random((8192, 96)), running(), []
    transport(None, None, M, reg=1.0, threads=threads, progress=lambda _: seen.append(running()))
    assert max(len(now - before) for now in seen) == threads - 1  # the caller is a worker too


@pytest.mark.parametrize("reg", [None, 0.1])
def test_a_batch_has_the_same_bits(reg):
    rng = np.random.default_rng(0)
    M, (a, b) = rng.random((100, 9, 9)), rng.dirichlet(np.ones(9), (2, 100))

    def answers(threads):
        plans = solve_batch(M, reg, a, b, threads=threads).plan
        return np.r_[plans.ravel(), pairwise(a[:9], b, cost=M[0], reg=reg, threads=threads).ravel()]

    alone = answers(1)
    for threads in COUNTS:
        assert_array_equal(answers(threads), alone)
