"""Progress, limits, Ctrl-C and threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pot_dualex import Report, transport
from tests.problems import random_problem

MODES = {
    "exact": {},
    "approximate": {"rtol": 0.02},
    "dualex": {"method": "dualex"},
    "entropic": {"reg": 0.02},
}
ENDLESS = {"method": "dualex_theory", "eps": 1e-12}


def problem(kind="random", size=600):
    return random_problem(np.random.default_rng(0), kind, size, size + 11)[:3]


@pytest.mark.parametrize("mode", MODES)
def test_a_callable_gets_each_report(mode):
    reports = []
    solution = transport(*problem(), progress=reports.append, **MODES[mode])
    assert reports and all(isinstance(report, Report) for report in reports)
    assert_array_equal(reports, solution.history.tolist())
    assert (np.diff(solution.history.passes) >= 0).all()
    assert reports[-1].value == pytest.approx(solution.value)
    assert solution.value == transport(*problem(), **MODES[mode]).value


@pytest.mark.parametrize(("mode", "shown"), [("exact", "gap"), ("entropic", "marginal error")])
def test_the_bar(mode, shown, capsys):
    transport(*problem(), progress=True, **MODES[mode])
    out, err = capsys.readouterr()
    assert not out and shown in err and "100%" in err


def test_what_the_callable_raises_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        transport(*problem(), progress=lambda report: 1 / 0)
    assert transport(*problem()).status == "optimal"


def test_the_callable_may_solve():
    inner = []
    transport(*problem(), progress=lambda _: inner.append(transport([1], [1], [[2]]).value))
    assert set(inner) == {2}


@pytest.mark.parametrize("kind", ["random", "forbidden", "sparse", "points", "grid"])
@pytest.mark.parametrize(
    ("limit", "status"), [("time_limit", "time_limit"), ("max_passes", "pass_limit")]
)
def test_a_limit_leaves_a_feasible_plan_and_true_bounds(kind, limit, status):
    a, b, cost = problem(kind)
    solution, optimum = transport(a, b, cost, **{limit: 0}), transport(a, b, cost).value
    assert solution.status == status or solution.gap <= 1e-12 * optimum
    assert solution.lower_bound <= optimum * (1 + 1e-12) <= solution.value * (1 + 2e-12)
    assert_allclose(solution.plan.sum(axis=1), a, atol=1e-13)
    assert_allclose(solution.plan.sum(axis=0), b, atol=1e-13)


def test_the_time_limit_ends_an_endless_solve():
    solution = transport(*problem(), time_limit=0.05, **ENDLESS)
    assert solution.status == "time_limit" and solution.history.seconds[-1] >= 0.05


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(threads, interrupted):
    """The timer is a Python thread, so this also shows that a solve releases the GIL."""
    given = problem()
    with interrupted() as timer:
        timer.start()
        transport(*given, threads=threads, time_limit=30, **ENDLESS)
    assert transport(*given).status == "optimal"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["random", "ties", "float32", "sparse", "points", "grid"])
def test_the_same_bits_for_any_number_of_threads(kind, mode):
    given = problem(kind)
    one, *others = (transport(*given, threads=threads, **MODES[mode]) for threads in (1, 3, 8, 64))
    for other in others:
        assert (other.value, other.lower_bound) == (one.value, one.lower_bound)
        assert_array_equal(np.concatenate(other.potentials), np.concatenate(one.potentials))
        assert np.array_equal(other.plan, one.plan)


def test_calls_from_several_python_threads():
    given = problem()

    def value(mode):
        return transport(*given, **MODES[mode]).value

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, 3 * [*MODES])) == 3 * list(map(value, MODES))


def test_the_floating_point_mode_is_restored():
    tiny = float("1e-300")
    for options in MODES.values():
        transport(*problem(), **options)
        assert tiny / 1e10 > 0
