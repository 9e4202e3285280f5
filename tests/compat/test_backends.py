from types import SimpleNamespace

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import pot_dualex
from pot_dualex import dist, emd, emd2, emd2_lazy, solve, solve_batch, solve_sample

TIGHT = {"reg": 0.5, "tol": 1e-13}


@pytest.fixture(params=["torch", "jax"])
def library(request):
    """Makes a library's arrays, and takes its gradients."""
    module = pytest.importorskip(request.param)
    if request.param == "torch":

        def gradients(function, *arrays):
            tensors = [module.tensor(array, requires_grad=True) for array in arrays]
            return module.autograd.grad(function(*tensors), tensors)

        yield SimpleNamespace(array=module.tensor, kind=module.Tensor, gradients=gradients)
        return

    def gradients(function, *arrays):
        return module.grad(function, range(len(arrays)))(*map(module.numpy.asarray, arrays))

    before = module.config.jax_enable_x64
    module.config.update("jax_enable_x64", True)
    yield SimpleNamespace(array=module.numpy.asarray, kind=module.Array, gradients=gradients)
    module.config.update("jax_enable_x64", before)


def assert_gradients(library, function, *arrays):
    """Against central differences in NumPy, along directions that keep each total."""
    rng = np.random.default_rng(0)
    for place, gradient in enumerate(library.gradients(function, *arrays)):
        step = 1e-6 * rng.normal(size=arrays[place].shape)
        if np.allclose(arrays[place].sum(axis=-1), 1):
            step -= step.mean(axis=-1, keepdims=True)
        up, down = list(arrays), list(arrays)
        up[place], down[place] = arrays[place] + step, arrays[place] - step
        change = (function(*up) - function(*down)) / 2
        assert (np.asarray(gradient) * step).sum() == pytest.approx(change, rel=1e-5, abs=0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arrays_come_back_as_they_came(library, problem, clouds, dtype):
    a, b, M, x, y = (library.array(v.astype(dtype)) for v in (*problem(), *clouds))
    plan, log = emd(a, b, M, log=True)
    results = [solve(M, a, b), solve(M, reg=1.0), solve_sample(x, y), solve_batch(M[None])]
    outputs = [plan, log["u"], emd2([], [], M), emd2_lazy(x, y)[0], dist(x, y)]
    outputs += [part for r in results for part in (r.value, r.plan, r.potential_a, r.marginal_b)]
    outputs += [
        solve_sample(x, y, lazy=True).plan,
        solve_sample(x, y, lazy=True, reg=1).lazy_plan[:],
    ]
    for output in outputs:
        assert isinstance(output, library.kind) and output.dtype == M.dtype
    assert_allclose(plan, ot.emd(*problem()), atol=1e-6)


@pytest.mark.parametrize(
    "function",
    [
        emd2,
        lambda a, b, M: 3 * solve(M, a, b).value,
        lambda a, b, M: solve(M, a, b, grad="envelope", **TIGHT).value,
        lambda a, b, M: solve(M, a, b, grad="envelope", reg_type="entropy", **TIGHT).value,
        lambda a, b, M: emd2(a, b[:, None], M)[0],
        lambda a, b, M: solve_batch(M[None], a=a[None], b=b[None]).value[0],
        lambda a, b, M: solve_batch(M[None], a=a[None], b=b[None], **TIGHT).value[0],
    ],
)
def test_gradients_for_weights_and_cost(library, problem, function):
    a, b, M = problem()
    M[0, 0] = np.inf
    assert_gradients(library, function, a, b, M)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
@pytest.mark.parametrize("options", [{}, {"lazy": True}, {"grad": "envelope", **TIGHT}])
def test_gradients_for_points(library, problem, clouds, metric, options):
    def value(x, y, a, b):
        return solve_sample(x, y, a, b, metric, **options).value

    assert_gradients(library, value, *clouds, *problem()[:2])


def test_gradients_by_other_roads(library, clouds):
    assert_gradients(library, lambda x, y: emd2_lazy(x, y)[0], *clouds)
    assert_gradients(library, lambda x, y: emd2([], [], dist(x, y)), *clouds)


@pytest.mark.parametrize("library", ["torch"], indirect=True)  # JAX takes seconds to compile these
@pytest.mark.parametrize(
    "options", [{"metric": "minkowski"}, {"debias": True}, {"scaler": lambda x: x * x}]
)
def test_gradients_through_the_options_of_a_sample(library, clouds, options):
    assert_gradients(library, lambda x, y: solve_sample(x, y, **options).value, *clouds)


def test_coincident_points_have_a_finite_gradient(library, clouds):
    gradients = library.gradients(
        lambda x, y: solve_sample(x, y, metric="euclidean").value, clouds[0], clouds[0]
    )
    assert_allclose(gradients, 0)


def test_a_gradient_through_the_iterations_is_pots(problem, clouds, audit):
    torch = pytest.importorskip("torch")
    M = torch.tensor(problem()[2], requires_grad=True)
    ours, theirs = (torch.autograd.grad(f(M, reg=0.5).plan[0, 0], M)[0] for f in (solve, ot.solve))
    assert ours.any() and torch.equal(ours, theirs)
    assert "solve: a gradient through the iterations" in audit.summary()
    assert not solve(M, reg=0.5, grad="detach").value.requires_grad
    x, y = (torch.tensor(cloud, requires_grad=True) for cloud in clouds)
    with pytest.warns(UserWarning, match="no gradient for the points"):
        solve_sample(x, y, reg=1.0, lazy=True)


def test_an_extra_is_never_ignored(problem):
    torch = pytest.importorskip("torch")
    a, b, M = map(torch.tensor, problem())
    with pot_dualex.patch():
        assert ot.emd2(a, b, M.to_sparse()).item() == pytest.approx(emd2(*problem()))
    with pytest.raises(ValueError, match="rtol cannot be honoured.*sparse torch"):
        emd2(a, b, M.to_sparse(), rtol=0.1)
