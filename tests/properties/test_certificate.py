"""Certificates checked in rational arithmetic, where nothing is rounded."""

from fractions import Fraction

import numpy as np
import pytest

from pot_dualex import transport
from tests.problems import KINDS, random_problem

# Relative to the terms of each claim, as docs/limits.rst states it.
TOLERANCE = Fraction(1, 10**13)
# A factored plan goes through exp(), which magnifies the rounding of its argument.
FACTORED_TOLERANCE = Fraction(1, 10**10)

rational = np.vectorize(Fraction, otypes=[object])


def check_certificate(solution, a, b, M, tolerance):
    """Returns the true gap, and the size of the terms that it is a difference of."""
    allowed = np.isfinite(M)
    assert not solution.plan[~allowed].any()
    a, b, u, v, plan = map(rational, (a, b, *solution.potentials, solution.plan))
    C = rational(np.where(allowed, M, 0))

    assert plan.min() >= 0
    assert abs(plan.sum(axis=1) - a).sum() + abs(plan.sum(axis=0) - b).sum() <= tolerance * a.sum()
    excess = u[:, None] + v - C - TOLERANCE * (abs(u)[:, None] + abs(v) + abs(C))
    assert excess[allowed].max() <= 0

    value, bound = (plan * C).sum(), a @ u + b @ v
    size = (plan * abs(C)).sum() + a @ abs(u) + b @ abs(v)
    assert abs(value - Fraction(solution.value)) <= tolerance * size
    assert abs(bound - Fraction(solution.lower_bound)) <= tolerance * size
    return value - bound, size


def problems(kind):
    rng = np.random.default_rng(100 + KINDS.index(kind))
    return [random_problem(rng, kind, n, m) for n, m in [(2, 2), (9, 5), (12, 30)]]


@pytest.mark.parametrize("method", ["auto", "dualex"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_exact_solution_has_no_gap(kind, method):
    for a, b, cost, M in problems(kind):
        solution = transport(a, b, cost, method=method)
        gap, size = check_certificate(solution, a, b, M, TOLERANCE)
        assert solution.status == "optimal" and gap <= TOLERANCE * size


@pytest.mark.parametrize("method", ["auto", "dualex", "mirror_prox", "sinkhorn", "apdamd"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("max_passes", [3, 2000])
def test_any_solution_has_the_gap_that_it_states(kind, method, max_passes):
    a, b, cost, M = problems(kind)[1]
    solution = transport(a, b, cost, method=method, rtol=0.05, max_passes=max_passes)
    gap, size = check_certificate(solution, a, b, M, FACTORED_TOLERANCE)
    if solution.status != "pass_limit":
        assert gap <= Fraction(0.05 * abs(solution.value)) + FACTORED_TOLERANCE * size
