"""POT's barycenter functions, by import and under the patch."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pot_dualex
from pot_dualex import Grid, Points, barycenter
from pot_dualex.bregman import convolutional_barycenter2d

from .references import by_projections

METHODS = ["sinkhorn", "sinkhorn_log", "sinkhorn_stabilized"]
WEIGHTS = np.array([0.1, 0.6, 0.3])
CELLS = np.argwhere(np.ones((5, 8))) / [4, 7]
M = ot.dist(CELLS)
PICTURES = np.random.default_rng(0).dirichlet(np.full(40, 0.5), 3).reshape(3, 5, 8)
A = PICTURES.reshape(3, 40).T


@pytest.mark.parametrize("method", METHODS)
def test_point_masses_meet_at_their_weighted_mean(method):
    arguments = np.eye(11)[:, [0, 10]], ot.dist(np.linspace(0, 1, 11)[:, None]), 1e-4, [0.3, 0.7]
    assert_allclose(barycenter(*arguments, method), np.eye(11)[7], atol=1e-9)
    with pot_dualex.patch():
        assert_allclose(ot.bregman.barycenter(*arguments, method), np.eye(11)[7], atol=1e-9)


def test_all_agree_at_unequal_weights():
    options, grid = {"weights": WEIGHTS, "stopThr": 1e-10}, Grid((5, 8), spacing=[1 / 4, 1 / 7])
    found = [barycenter(A, M, 0.02, method=method, **options) for method in METHODS]
    found += [convolutional_barycenter2d(PICTURES, 0.02, method=x, **options) for x in METHODS[:2]]
    found += [barycenter(A, cost, 0.02, **options) for cost in (grid, Points(CELLS, CELLS))]
    found += [barycenter(x, grid, 0.02, **options) for x in (PICTURES, A.reshape(5, 8, 3))]
    assert found[3].shape == found[-1].shape == found[-2].shape == (5, 8)
    with pot_dualex.patch():
        found.append(ot.bregman.barycenter_sinkhorn(A, M, 0.02, **options))
        found.append(ot.bregman.barycenter_stabilized(A, M, 0.02, **options))
        found.append(ot.bregman.convolutional_barycenter2d(PICTURES, 0.02, **options))
    expected = by_projections(A.T, M, 0.02, WEIGHTS)
    for histogram in found:
        assert_allclose(histogram.ravel(), expected, atol=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_logs_are_pots(method):
    options = {"method": method, "log": True, "stopThr": 1e-9}
    (ours, log), (theirs, pots) = (f(A, M, 0.1, **options) for f in (barycenter, ot.barycenter))
    assert log.keys() == pots.keys()
    if method == "sinkhorn_stabilized":
        plans = np.exp(log["logu"][:, None] + log["logv"] - M[..., None] / 0.1)
        assert_allclose(plans.sum(axis=1), A)
        assert_allclose(plans.sum(axis=0).T, [ours] * 3, atol=1e-8)
    else:
        assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.parametrize("method", METHODS[:2])
def test_logs_of_pictures_are_pots(method):
    options = {"method": method, "log": True, "stopThr": 1e-9}
    ours, log = convolutional_barycenter2d(PICTURES, 0.1, **options)
    theirs, pots = ot.bregman.convolutional_barycenter2d(PICTURES, 0.1, **options)
    assert log.keys() == pots.keys()
    assert_allclose(ours, theirs, atol=1e-8)
    if method == "sinkhorn":
        U, V = (log[key].reshape(3, 40) for key in "UV")
        assert_allclose(U * (V @ np.exp(-M / 0.1)), A.T)


def test_volumes_and_a_support_of_its_own():
    corners = np.zeros((2, 3, 3, 3))
    corners[0, 0, 0, 0] = corners[1, 2, 2, 2] = 1
    assert convolutional_barycenter2d(corners, 1e-3)[1, 1, 1] == pytest.approx(1)
    expected = by_projections(A.T, M[:, ::3], 0.1, WEIGHTS)
    assert_allclose(barycenter(A, M[:, ::3], 0.1, WEIGHTS, stopThr=1e-9), expected, atol=1e-8)


def test_totals():
    expected = barycenter(A, M, 0.1, stopThr=1e-10)
    for total in (1e-30, 255):
        assert_allclose(barycenter(total * A, M, 0.1) / total, expected, atol=1e-4)
    with pytest.warns(UserWarning, match="do not have the same sum"):
        assert_allclose(barycenter(A * [1, 2, 4], M, 0.1), 2 * expected, atol=1e-4)


def test_limits_warn_and_the_table_prints(capsys):
    with pytest.warns(UserWarning, match="^Sinkhorn did not converge. Increase `numItermax`"):
        cut = barycenter(A, M, 1e-3, numItermax=2, verbose=True)
    assert capsys.readouterr().out.startswith("It.  |Err") and cut.sum() == pytest.approx(1)
    assert_array_equal(barycenter(A, M, 1e-3, numItermax=2, warn=False), cut)


def test_types_are_kept_and_gradients_go_to_pot():
    single = A.astype(np.float32), M.astype(np.float32)
    assert barycenter(*single, 0.1).dtype == np.float32
    assert barycenter([[1, 0], [0, 1]], [[0, 1], [1, 0]], 1).tolist() == [0.5, 0.5]
    torch = pytest.importorskip("torch")
    tensors = [torch.from_numpy(x) for x in single]
    assert barycenter(*tensors, 0.1, torch.tensor(WEIGHTS)).dtype == torch.float32
    assert barycenter(tensors[0].requires_grad_(), tensors[1], 0.1).requires_grad


@pytest.mark.parametrize(
    ("changed", "text"),
    [
        ({"A": A[:, 0]}, "A must have a column for each histogram"),
        ({"A": A[1:]}, "A must hold one histogram or more"),
        ({"A": A * [1, -1, 1]}, r"A\[:, 1\]"),
        ({"A": A * [1, 1, np.nan]}, r"A\[:, 2\]"),
        ({"M": np.where(M > 1.99, np.nan, M)}, r"M\[0, 39\] is NaN"),
        ({"weights": [1, 1]}, "weights must have shape"),
        ({"reg": -1}, "reg must be"),
        ({"method": "other"}, "Unknown method"),
    ],
)
def test_bad_input_is_named(changed, text):
    with pytest.raises(ValueError, match=text):
        barycenter(**{"A": A, "M": M, "reg": 1} | changed)


def test_bad_pictures_are_named():
    with pytest.raises(ValueError, match="A must be a stack of pictures"):
        convolutional_barycenter2d(PICTURES[0], 1)
    with pytest.raises(ValueError, match=r"A\[0\]"):
        convolutional_barycenter2d(-PICTURES, 1)
