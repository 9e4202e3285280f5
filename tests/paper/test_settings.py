"""What only some methods take: ``reg``, ``entropy`` and ``step``, and room for an average."""

import numpy as np
import ot
import pytest

from pot_dualex import Points, transport
from tests.paper.cases import assert_certified, clouds, small_problem

RIVALS = ("sinkhorn", "greenkhorn", "apdagd", "apdamd")


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("method", RIVALS)
def test_with_reg_a_rival_solves_the_entropic_problem(method, accelerate):
    (a, b, M), reg = small_problem(0), 0.3
    expected = ot.sinkhorn(a, b, M, reg, stopThr=1e-14)
    entropy = (expected * np.log(expected / np.outer(a, b))).sum()
    a, b = 2 * np.r_[0, a], 2 * b
    M = np.r_[M[:1], M] - 5
    solution = transport(a, b, M, method=method, reg=reg, tol=1e-8, accelerate=accelerate)
    assert solution.status == "converged"
    assert method == "sinkhorn" or solution.method == method
    np.testing.assert_allclose(solution.plan[1:], 2 * expected, atol=1e-7)
    paid = 2 * (expected * M[1:]).sum()
    assert solution.value_linear == pytest.approx(paid, abs=1e-6)
    assert solution.value == pytest.approx(paid + 2 * reg * (entropy - np.log(2)), abs=1e-6)
    u, v = solution.potentials
    gibbs = np.outer(a, b) * np.exp((u[:, None] + v - M) / reg)
    np.testing.assert_allclose(solution.plan, gibbs, atol=1e-12)


@pytest.mark.parametrize("method", ["apdagd", "apdamd"])
def test_with_reg_forbidden_pairs_stay_empty(method):
    a, b, M = small_problem(1)
    M[::2, ::3] = np.inf
    solution = transport(a, b, M, method=method, reg=0.3)
    np.testing.assert_allclose(solution.plan, ot.sinkhorn(a, b, M, 0.3, stopThr=1e-14), atol=1e-8)
    assert not solution.plan[::2, ::3].any()


@pytest.mark.parametrize("method", ["apdagd", "apdamd"])
def test_with_reg_a_warm_start_saves_the_work(method):
    problem, settings = small_problem(2), {"method": method, "reg": 0.1}
    cold = transport(*problem, **settings)
    warm = transport(*problem, tol=1e-8, potentials_init=cold.potentials, **settings)
    assert warm.passes <= 3 < cold.passes


@pytest.mark.parametrize("method", ["dualex", "dualex_theory", "mirror_prox"])
def test_the_papers_methods_take_no_reg(method):
    with pytest.raises(ValueError, match="reg"):
        transport(*small_problem(0), method=method, reg=0.1)


@pytest.mark.parametrize("method", ["dualex", "mirror_prox"])
@pytest.mark.parametrize(
    ("entropy", "step"), [(3, 30), (1e-3, 1), (1e-300, 1e300), (1e300, 1e-300), (50, 0.01)]
)
def test_a_wild_setting_still_gives_a_certified_plan(method, entropy, step):
    a, b, M = clouds(3, 12, 9)
    solution = transport(a, b, M, method=method, eps=0.05, entropy=entropy, step=step)
    assert solution.gap <= 0.05
    assert_certified(solution, a, b, M, ot.emd2(a, b, M))


@pytest.mark.parametrize("method", ["dualex_theory", "apdagd", "apdamd"])
def test_an_average_that_cannot_fit_is_refused(method):
    line = np.arange(4e5)[:, None]
    with pytest.raises(MemoryError, match="averages plans"):
        transport(None, None, Points(line, line), method=method, eps=1)
