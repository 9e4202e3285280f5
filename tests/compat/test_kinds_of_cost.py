"""POT's functions on our kinds of cost, checked against POT on the dense matrix."""

import pickle

import numpy as np
import ot
import pytest
from scipy.sparse import coo_array

import pot_dualex
from pot_dualex import Grid, Points, _memory

CELLS = np.indices((3, 4)).reshape(2, -1).T.astype(float)
DENSE = ot.dist(CELLS)
IMAGES = np.random.default_rng(0).dirichlet(np.ones(12), 2).reshape(2, 3, 4)
FLAT = IMAGES.reshape(2, 12)
STORED_WHOLE = coo_array((DENSE.ravel(), np.indices(DENSE.shape).reshape(2, -1)))


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, np.asfortranarray])
def test_images_are_weights_on_a_grid(form):
    a, b, grid = form(IMAGES[0]), form(IMAGES[1]), Grid((3, 4))
    optimum, smooth = ot.emd2(*FLAT, DENSE), ot.sinkhorn(*FLAT, DENSE, 1.0)
    assert pot_dualex.emd2(a, b, grid) == pytest.approx(optimum)
    assert (pot_dualex.emd(a, b, grid, log=True)[0] * DENSE).sum() == pytest.approx(optimum)
    assert pot_dualex.solve(grid, a, b).value == pytest.approx(optimum)
    assert pot_dualex.sinkhorn(a, b, grid, 1.0) == pytest.approx(smooth, abs=1e-8)
    assert pot_dualex.emd2(a, FLAT.T, grid) == pytest.approx([0, optimum])


@pytest.mark.parametrize("reg", [None, 1.0])
@pytest.mark.parametrize("cost", [Grid((3, 4)), Points(CELLS, CELLS), STORED_WHOLE])
def test_solve_gives_a_whole_result(cost, reg):
    result = pickle.loads(pickle.dumps(pot_dualex.solve(cost, *FLAT, reg=reg)))
    expected = ot.solve(DENSE, *FLAT, reg=reg)
    assert result.value == pytest.approx(expected.value)
    assert (result.plan * DENSE).sum() == pytest.approx(expected.value_linear)
    assert result.sparse_plan.sum() == pytest.approx(1)
    assert np.array(result.marginals) == pytest.approx(FLAT, abs=1e-8)


def test_a_call_for_pot_refuses_our_costs():
    with pytest.raises(ValueError, match=r"Grid cost cannot be honoured.*unbalanced"):
        pot_dualex.solve(Grid((3, 4)), *FLAT, unbalanced=1.0)


def test_a_cost_of_the_wrong_type_is_named():
    with pytest.raises(TypeError, match="M must hold real numbers, not a str"):
        pot_dualex.emd2(*FLAT, "sqeuclidean")
    with pytest.raises(TypeError, match="X must hold real numbers, not a coo_array"):
        pot_dualex.round_plan(STORED_WHOLE, *FLAT)


@pytest.mark.parametrize("weight", [-1.0, 5.0])
def test_a_bad_column_of_b_is_named(weight):
    b = FLAT.T.copy()
    b[3, 1] = weight
    with pytest.raises(ValueError, match=r"b\[:, 1\]"):
        pot_dualex.emd2(FLAT[0], b, DENSE)


def test_half_precision_weights_beside_a_double_cost():
    a, b = np.full(3, 1 / 3, np.float16), np.full(2, 0.5, np.float16)
    assert pot_dualex.sinkhorn2(a, b, np.ones((3, 2)), 1.0) == pytest.approx(1, abs=1e-3)


def test_verbose_numbers_each_iteration_once(capsys):
    for call in (
        lambda: pot_dualex.sinkhorn(*FLAT, DENSE, 1.0, verbose=True),
        lambda: pot_dualex.solve(DENSE, *FLAT, reg=1.0, verbose=True),
    ):
        call()
        lines = capsys.readouterr().out.splitlines()
        assert lines[0].startswith("It.")
        assert [int(line.split("|")[0]) for line in lines[2:5]] == [0, 1, 2]


def test_torch_images_keep_their_gradient():
    torch = pytest.importorskip("torch")
    image, flat = (torch.tensor(x[0], requires_grad=True) for x in (IMAGES, FLAT))
    pot_dualex.emd2(image, torch.tensor(IMAGES[1]), Grid((3, 4))).backward()
    ot.emd2(flat, torch.tensor(FLAT[1]), torch.tensor(DENSE)).backward()
    assert image.grad.numpy().ravel() == pytest.approx(flat.grad.numpy())


def test_torch_weights_on_a_sparse_cost_give_a_torch_plan():
    torch = pytest.importorskip("torch")
    plan = pot_dualex.sinkhorn(*torch.tensor(FLAT), STORED_WHOLE, 1.0)
    assert plan.to_dense().numpy() == pytest.approx(ot.sinkhorn(*FLAT, DENSE, 1.0), abs=1e-8)


def test_bfloat16_weights_may_differ_by_their_rounding():
    torch = pytest.importorskip("torch")
    a, b, M = (torch.tensor(x).bfloat16() for x in (np.full(3, 1 / 3), [0.5, 0.5], np.ones((3, 2))))
    for value in (
        pot_dualex.emd2(a, b, M),
        pot_dualex.sinkhorn2(a, b, M, 1.0),
        pot_dualex.solve(M, a, b).value,
    ):
        assert value.dtype == torch.bfloat16
        assert float(value) == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_result_refuses_a_plan_that_cannot_fit(lazy, monkeypatch):
    monkeypatch.setattr(_memory, "_memory_limit", lambda: 1e9)
    line = np.arange(20000.0)[:, None]
    result = pot_dualex.solve_sample(line, line + 1, lazy=lazy)
    with pytest.raises(MemoryError, match=r"3\.2 GB.*use sparse_plan$"):
        _ = result.plan
    assert result.sparse_plan.diagonal().sum() == pytest.approx(1)


def test_sinkhorn_refuses_a_plan_that_cannot_fit_before_it_solves():
    reports = []
    with pytest.raises(MemoryError, match="use sinkhorn2"):
        pot_dualex.sinkhorn([], [], Grid((2000, 2000)), 1.0, progress=reports.append)
    assert not reports
