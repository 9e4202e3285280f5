"""POT's gradients where it converges, the right ones where it does not, and what goes to it."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import pot_dualex
from pot_dualex import _native, dist, emd2, sinkhorn, sinkhorn2, solve, solve_batch, solve_sample
from tests.gradients.checks import mixed, problem

A, B, M, X, Y = problem()
H = np.full(2, 0.5, np.float32)


def gradients(torch, function, *arrays):
    tensors = [torch.tensor(x, requires_grad=True) for x in arrays]
    return torch.autograd.grad(function(*tensors), tensors)


CALLS = {
    "sinkhorn": lambda ot, a, b, M: mixed(ot.sinkhorn(a, b, M, 0.1)),
    "sinkhorn2": lambda ot, a, b, M: ot.sinkhorn2(2 * a, 2 * b, M, 0.1, "sinkhorn_log"),
    "stabilized": lambda ot, a, b, M: ot.sinkhorn2(a, b, M, 0.1, "sinkhorn_stabilized"),
    "columns": lambda ot, a, b, M: mixed(ot.sinkhorn2(a, b[:, None].repeat(1, 2), M, 0.1)),
    "value": lambda ot, a, b, M: ot.solve(M, a, b, 0.1).value,
    "entropy": lambda ot, a, b, M: ot.solve(M, 2 * a, 2 * b, 0.1, reg_type="entropy").value,
    "envelope": lambda ot, a, b, M: ot.solve(M, a, b, 0.1, None, "entropy", grad="envelope").value,
    "plan": lambda ot, a, b, M: mixed(ot.solve(M, a, b, 0.1).plan),
    "potentials": lambda ot, a, b, M: mixed(*ot.solve(M, a / a.sum(), b / b.sum(), 0.1).potentials),
    "batch": lambda ot, a, b, M: mixed(
        ot.solve_batch(M[None], 0.1, a[None], b[None], tol=1e-10, grad="autodiff").plan
    ),
    "batch value": lambda ot, a, b, M: ot.solve_batch(
        M[None], 0.1, a[None], b[None], tol=1e-10, reg_type="kl", grad="autodiff"
    ).value[0],
    "emd2": lambda ot, a, b, M: ot.emd2(a, b, M),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_pots_gradients_with_their_constant(torch, call):
    ours, theirs = (gradients(torch, lambda *x: call(m, *x), A, B, M) for m in (pot_dualex, ot))  # noqa: B023
    torch.testing.assert_close(ours, theirs, atol=1e-6, rtol=0)


def test_float32_at_a_small_reg(library):
    cost = np.array([[2, 3], [3, 2]], np.float32)
    value, (slope,) = library.differentiate(lambda M: sinkhorn2(H, H, M, 0.01), cost)
    assert value == pytest.approx(2) and slope.dtype == np.float32
    assert_allclose(slope, np.eye(2) / 2, atol=1e-6)


def test_coincident_points_pull_nowhere(library):
    def loss(x):
        return emd2(H, H, dist(x, np.array([[0.0], [2.0]]), metric="euclidean"))

    assert_allclose(library.differentiate(loss, np.array([[0.0], [1.0]]))[1][0], [[0], [-0.5]])
    slopes = library.differentiate(lambda x, y: solve_sample(x, y, metric="euclidean").value, X, X)
    assert_allclose(slopes[1], 0)


def test_the_hessian_of_an_exact_value(torch):
    def value(x):
        return solve_sample(x, torch.zeros(1, 1)).value

    assert torch.autograd.functional.hessian(value, torch.tensor([[3.0]])).item() == 2


def test_the_unbalanced_value_has_its_mass_terms(library):
    cost = np.array([[1.0, 2.0], [2.0, 1.0]])
    value, (slope,) = library.differentiate(lambda C: solve(C, H, H, 0.1, unbalanced=1).value, cost)
    assert_allclose([value, *np.diag(slope)], [0.837944, 0.300476, 0.300476], atol=1e-6)


@pytest.mark.parametrize(
    "call", [lambda M: sinkhorn2([], [], M, 0.005), lambda M: solve(M, reg=0.005)]
)
def test_backward_keeps_one_matrix(torch, call):
    cost, kept = torch.tensor(problem(40, 40)[2], requires_grad=True), {}

    def keep(tensor):
        kept[tensor.data_ptr()] = tensor.nbytes
        return tensor

    with torch.autograd.graph.saved_tensors_hooks(keep, lambda tensor: tensor):
        call(cost)
    assert cost.nbytes <= sum(kept.values()) < 1.5 * cost.nbytes


def test_the_modes_give_one_answer(torch):
    cost = torch.tensor(M, requires_grad=True)
    plain = solve(M, A, B, 0.1)
    for grad in "autodiff", "last_step", "envelope", "detach":
        found = solve(cost, A, B, 0.1, grad=grad)
        assert found.value.requires_grad == (grad != "detach")
        assert found.plan.requires_grad == (grad in ("autodiff", "last_step"))
        assert found.value.item() == plain.value
        assert_allclose(found.plan.detach(), plain.plan, rtol=1e-13)
    linear = solve_batch(cost[None], 0.1, A, B, tol=1e-12).value_linear
    assert_allclose(torch.autograd.grad(linear, cost)[0], plain.plan, atol=1e-8)
    assert not solve_batch(cost[None], grad="detach").value.requires_grad


@pytest.mark.parametrize("function", ["sinkhorn", "sinkhorn2"])
@pytest.mark.parametrize("leaf", ["a", "b", "M", "reg", "u"])
def test_iterations_that_are_cut_short_are_pots(torch, leaf, function):
    def gradient(solver):
        values = {"a": A, "b": B, "M": M, "reg": np.array(0.1), "u": 0 * A, "v": 0 * B}
        given = {k: torch.tensor(x, requires_grad=k == leaf) for k, x in values.items()}
        *problem, u, v = given.values()
        result = solver(*problem, numItermax=3, warn=False, warmstart=(u, v))
        return torch.autograd.grad((result**2).sum(), given[leaf])[0]

    ours = gradient(getattr(pot_dualex, function))
    assert ours.any() and torch.equal(ours, gradient(getattr(ot, function)))


def test_a_cut_short_call_in_jax_is_pots(jax):
    ours, theirs = (
        jax.grad(f)(*map(jax.numpy.asarray, (A, B, M)), 0.1, numItermax=1)
        for f in (sinkhorn2, ot.sinkhorn2)
    )
    assert ours.any() and (ours == theirs).all()


def test_a_low_cap_that_suffices_is_served(torch):
    cost = torch.tensor([[2.0, 3.0], [3.0, 2.0]], requires_grad=True)
    assert sinkhorn2(H, H, cost, 0.01, numItermax=5, threads=1).item() == 2  # POT has no threads
    with pytest.raises(ValueError, match="threads cannot be honoured.*cut short"):
        sinkhorn(
            A, B, torch.tensor(M, requires_grad=True), 0.01, numItermax=5, warn=False, threads=1
        )


def test_pots_own_losses_train_through_us(torch, monkeypatch):
    adjoints, differentiate = [], _native.differentiate
    monkeypatch.setattr(_native, "differentiate", lambda *x: adjoints.append(differentiate(*x)))

    def divergence(x, y):
        return ot.bregman.empirical_sinkhorn_divergence(x, y, 0.5)

    def gromov(x, y):
        return ot.gromov.entropic_gromov_wasserstein2(ot.dist(x), ot.dist(y), epsilon=0.5)

    for loss in divergence, gromov:
        theirs = gradients(torch, loss, X, Y)
        with pot_dualex.patch():
            ours = gradients(torch, loss, X, Y)
        assert adjoints
        adjoints.clear()
        torch.testing.assert_close(ours, theirs, atol=1e-6, rtol=0)


def test_a_library_is_imported_only_for_its_arrays():
    code = """if True:
        import sys, pot_dualex
        pot_dualex.transport(None, None, pot_dualex.Points([0, 1], [1, 2]), reg=1).plan
        pot_dualex.sinkhorn2([], [], pot_dualex.dist([[0.0]]), 1)
        assert not {"torch", "jax"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("reg", [1.0, 0.02])
@pytest.mark.parametrize("empty", [False, True])
def test_the_potentials_have_pots_constant(reg, empty):
    a, b, cost, x, y = problem(12, 9)
    a[2] *= not empty
    a, b, cost[0, 0] = 3 * a / a.sum(), 3 * b, np.inf
    batch = np.stack([cost, cost[::-1] + 5]), reg, np.stack([a, a]), np.stack([b, b])
    for call in (
        lambda ot: ot.solve(cost - 2, a, b, reg, reg_type="entropy"),
        lambda ot: ot.solve_sample(x, y, reg=reg),
        lambda ot: ot.solve_batch(*batch, tol=1e-10),
    ):
        with np.errstate(all="ignore"):
            theirs = call(ot).potentials
        ours = pickle.loads(pickle.dumps(call(pot_dualex))).potentials
        assert_allclose(np.concatenate(ours, -1), np.concatenate(theirs, -1), atol=1e-6)


def test_a_constant_out_of_range_is_left_out():
    f, g = solve(M, A, B, 1e-5).potentials
    assert_allclose(np.exp(f[:, None] + g - M / 1e-5), ot.emd(A, B, M), atol=1e-7)


def test_pots_constant_has_its_derivatives(torch):
    def potentials(a, b, M, reg):
        single = solve(M, a / a.sum(), b / b.sum(), reg, tol=1e-13).potentials
        return *single, *solve_batch(M[None], reg, tol=1e-13).potentials

    inputs = [torch.tensor(x, requires_grad=True) for x in (A, B, M, np.array(0.3))]
    assert torch.autograd.gradcheck(potentials, inputs, check_forward_ad=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(potentials, inputs, fast_mode=True)


def test_what_pot_allows_of_a_recorded_tensor(torch):
    cost = torch.tensor(M, requires_grad=True)
    loss = sinkhorn2(A, B, cost, 0.1)
    loss += emd2(A, B, cost)
    loss.backward()
    assert dist(cost * np.nan).isnan().any() and dist(cost[:0], cost).shape == (0, 5)
    assert sinkhorn([], [], cost, torch.full((5, 1), 0.1)).requires_grad
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # POT's is silent at its cap
        assert solve_batch(cost[None], 0.01, max_iter=2, grad="autodiff").plan.requires_grad
