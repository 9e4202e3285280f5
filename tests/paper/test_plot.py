import subprocess
import sys

import numpy as np
import ot.plot
import pytest
from matplotlib.figure import Figure
from scipy.sparse import csr_array

from pot_dualex import Points, plot, transport
from tests.paper.cases import small_problem

X, Y = np.array([[0, 0], [0, 1.0]]), np.array([[2, 1], [2, 0.0], [3, 0]])
PLAN = np.array([[0, 0.4, 0.1], [0.5, 0, 0]])


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def solution():
    return transport(*small_problem(0), method="mirror_prox", max_passes=100)


def test_convergence_draws_the_gap_against_products(ax, solution):
    assert plot.convergence(solution, ax=ax, color="red") is ax
    (line,), history = ax.lines, solution.history[1:]
    assert np.array_equal(line.get_xdata(), 2 * history.passes)
    assert np.array_equal(line.get_ydata(), history.value - history.lower_bound)
    assert (line.get_label(), line.get_color(), ax.get_yscale()) == ("mirror_prox", "red", "log")


def test_convergence_draws_distances_from_an_optimum(ax, solution):
    plot.convergence({"one": solution, "two": solution}, "lower_bound", optimum=9, ax=ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["one", "two"]
    assert np.array_equal(ax.lines[1].get_ydata(), 9 - solution.history.lower_bound[1:])


def test_convergence_leaves_out_what_a_log_axis_cannot_show(ax):
    exact = transport(*small_problem(0), method="sinkhorn")
    assert exact.history.marginal_error[0] == 0  # of the product plan
    assert plot.convergence(exact, "marginal_error", ax=ax).lines[0].get_ydata().min() > 0


@pytest.mark.parametrize("given", ["solution", "array", "sparse"])
def test_plan_draws_each_entry_by_its_mass(ax, given):
    forms = {
        "solution": transport(PLAN.sum(1), PLAN.sum(0), Points(X, Y)),
        "array": PLAN,
        "sparse": csr_array(PLAN),
    }
    lines, sources, targets = plot.plan(forms[given], X, Y, ax=ax).collections
    assert np.array_equal(lines.get_segments(), [[X[0], Y[2]], [X[0], Y[1]], [X[1], Y[0]]])
    np.testing.assert_allclose(lines.get_alpha(), [0.2, 0.8, 1])
    assert np.array_equal(sources.get_offsets(), X) and np.array_equal(targets.get_offsets(), Y)


def test_plan_keeps_the_heaviest_lines(ax):
    lines = plot.plan(PLAN, X, Y, max_lines=1, ax=ax).collections[0]
    assert np.array_equal(lines.get_segments(), [[X[1], Y[0]]])


def test_bad_input_is_named(solution):
    with pytest.raises(TypeError, match="solutions must be"):
        plot.convergence([1, 2])
    with pytest.raises(ValueError, match="quantity must be one of"):
        plot.convergence(solution, "speed")
    with pytest.raises(ValueError, match="optimum applies to"):
        plot.convergence(solution, optimum=1)
    with pytest.raises(ValueError, match="optimum must be a finite number"):
        plot.convergence(solution, "value", optimum=np.nan)
    with pytest.raises(ValueError, match=r"Y must have shape \(3, 2\)"):
        plot.plan(PLAN, X, X)
    with pytest.raises(ValueError, match="negative"):
        plot.plan(-PLAN, X, Y)
    with pytest.raises(ValueError, match="max_lines"):
        plot.plan(PLAN, X, Y, max_lines=0)


def test_pots_own_plots_are_still_there():
    assert plot.plot1D_mat is ot.plot.plot1D_mat


def test_without_matplotlib_the_error_names_the_extra():
    script = "import sys; sys.modules['matplotlib'] = None; import pot_dualex.plot"
    failure = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "with its plot extra" in failure.stderr
