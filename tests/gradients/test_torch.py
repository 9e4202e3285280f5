"""The operators under each of torch's transforms and compilers."""

import io
import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pot_dualex as ot
from pot_dualex import Points, _engine, transport
from tests.gradients.checks import problem

TIGHT = {"tol": 1e-13}
pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit:DeprecationWarning")


@pytest.fixture
def tensors(torch):
    return [torch.tensor(x, requires_grad=True) for x in problem(3, 2)]


def results(a, b, cost, reg, **options):
    solution = transport(a / a.sum(), b / b.sum(), cost, reg=reg, **options, **TIGHT)
    return solution.value, solution.value_linear, solution.plan, *solution.potentials


LOSSES = {
    "sinkhorn2": lambda x, y: ot.sinkhorn2([], [], ot.dist(x, y), 0.3),
    "sinkhorn": lambda x, y: (ot.sinkhorn([], [], ot.dist(x, y, "euclidean"), 0.3) ** 2).sum(),
    "emd2": lambda x, y: ot.emd2([], [], ot.dist(x, y)),
    "emd": lambda x, y: (ot.emd([], [], ot.dist(x, y)) * ot.dist(x, y)).sum(),
    "solve": lambda x, y: ot.solve(ot.dist(x, y), reg=0.3, unbalanced=1.0).plan.sum(),
    "solve_sample": lambda x, y: ot.solve_sample(x, y, reg=0.3, debias=True).value,
    "exact solve_sample": lambda x, y: ot.solve_sample(x, y).value,
    "solve_batch": lambda x, y: ot.solve_batch(ot.dist(x, y)[None], 0.3, tol=1e-12).value.sum(),
    "transport": lambda x, y: transport(None, None, Points(x, y), reg=0.3).value,
}


def all_losses(x, y):
    """A compiler takes as long over each function as over each call in it."""
    return sum((k + 1) * loss(x, y) for k, loss in enumerate(LOSSES.values()))


def assert_same(torch, function, loss, *inputs):
    found, expected = function(*inputs), loss(*inputs)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(x, inputs) for x in (found, expected)))


@pytest.mark.parametrize(("metric", "options"), [(None, {}), ("euclidean", {"unbalanced": (1, 2)})])
def test_gradcheck_in_both_modes_and_twice(torch, tensors, metric, options):
    a, b, M, x, y = tensors

    def function(a, b, reg, *cost):
        return results(a, b, Points(*cost, metric) if metric else cost[0], reg, **options)

    inputs = a, b, a.new_tensor(0.4, requires_grad=True), *((x, y) if metric else (M,))
    how = {"fast_mode": True, "atol": 1e-7, "rtol": 1e-5}
    assert torch.autograd.gradcheck(function, inputs, check_forward_ad=True, **how)
    assert torch.autograd.gradgradcheck(function, inputs, check_fwd_over_rev=True, **how)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
def test_gradcheck_of_distances_and_exact_values(torch, tensors, metric):
    def function(x, y):
        return ot.dist(x, y, metric), ot.solve_sample(x, y, metric=metric).value

    assert torch.autograd.gradcheck(function, tensors[3:], check_forward_ad=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(function, tensors[3:], fast_mode=True)


@pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)
def test_func_transforms(torch, tensors, loss):
    x, y = (cloud.detach() for cloud in tensors[3:])
    func, stack = torch.func, torch.stack([x, 2 * x, x - 1])
    slopes = torch.stack(
        [torch.autograd.grad(loss(z.requires_grad_(), y), z)[0] for z in stack.clone()]
    )
    torch.testing.assert_close(func.vmap(func.grad(loss), (0, None))(stack, y), slopes)
    torch.testing.assert_close(func.jacfwd(loss)(x, y), slopes[0])
    hessian = torch.autograd.functional.hessian(lambda x: loss(x, y), x)
    assert hessian.any()
    torch.testing.assert_close(func.hessian(loss)(x, y), hessian)


def test_forward_over_forward_and_vectorised_backward(torch, tensors):
    x, y = (cloud.detach() for cloud in tensors[3:])

    def loss(x):
        return LOSSES["sinkhorn2"](x, y)

    hessian = torch.autograd.functional.hessian(loss, x)
    torch.testing.assert_close(torch.func.jacfwd(torch.func.jacfwd(loss))(x), hessian)
    torch.testing.assert_close(torch.autograd.functional.hessian(loss, x, vectorize=True), hessian)


@pytest.mark.parametrize("reg", [None, 0.3])
def test_vmap_is_one_batch_call(torch, monkeypatch, reg):
    M = torch.tensor(np.random.default_rng(0).random((6, 4, 3)))
    expected = torch.stack([ot.solve(own, reg=reg).plan for own in M])
    monkeypatch.setattr(_engine._native, "solve", None)
    torch.testing.assert_close(torch.vmap(lambda M: ot.solve(M, reg=reg).plan)(M), expected)


def test_nested_vmaps_over_different_inputs(torch, tensors):
    a, b, M = (x.detach() for x in tensors[:3])
    regs, costs = M.new_tensor([0.1, 0.5]), torch.stack([M, 2 * M, M**2])
    slope = torch.func.grad(lambda M, reg: ot.sinkhorn2(a, b, M, reg))
    found = torch.vmap(torch.vmap(slope, (None, 0)), (0, None))(costs, regs)
    expected = [[slope(M, reg) for reg in regs] for M in costs]
    torch.testing.assert_close(found, torch.stack([torch.stack(row) for row in expected]))


def test_compile(torch, tensors):
    compiled = torch.compile(all_losses, backend="aot_eager", fullgraph=True)
    assert_same(torch, compiled, all_losses, *tensors[3:])


def test_compile_for_any_shape_and_reg(torch):
    def loss(x, y, reg):
        unbalanced = ot.solve_sample(x, y, reg=reg, unbalanced=2 * reg).value
        return unbalanced + ot.sinkhorn2([], [], ot.dist(x, y), reg)

    compiled = torch.compile(loss, backend="aot_eager", fullgraph=True, dynamic=True)
    for n, reg in (5, 0.3), (7, 0.4):
        x, y = (torch.tensor(x, requires_grad=True) for x in problem(n, n + 1)[3:])
        assert_same(torch, lambda *z: compiled(*z, reg), lambda *z: loss(*z, reg), x, y)  # noqa: B023


def test_export_and_trace_do_not_freeze_the_answer(torch, tensors):
    class Loss(torch.nn.Module):
        def forward(self, x, y):
            return all_losses(x, y)

    x, y = tensors[3:]
    example, saved = (x.detach() + 1, y.detach()), io.BytesIO()
    torch.export.save(torch.export.export(Loss(), example), saved)
    assert_same(torch, torch.export.load(saved).module(), all_losses, x, y)
    with pytest.warns(torch.jit.TracerWarning):  # of the shapes that are checked
        traced = torch.jit.trace(Loss(), example)
    assert_same(torch, traced, all_losses, x, y)


def test_what_is_no_operator_breaks_the_graph(torch, tensors):
    a, b, M, _, _ = problem(3, 2)

    def loss(x, y):
        plain = ot.emd2(a, b, M) + transport(a, b, M).value
        return plain * ot.sinkhorn2([], [], ot.dist(x, y, "minkowski"), 0.05, numItermax=2)

    assert_same(torch, torch.compile(loss, backend="aot_eager"), loss, *tensors[3:])


def test_bad_input_in_a_compiled_function_is_named(torch, tensors):
    a, b, M = (x.detach() for x in tensors[:3])
    compiled = torch.compile(ot.sinkhorn2, backend="aot_eager", fullgraph=True)
    with pytest.raises(ValueError, match=r"M\[0, 0\] is NaN"):
        compiled(a, b, M * np.nan, 0.1)
    with pytest.raises(ValueError, match=r"a\[0\] is negative"):
        compiled(-a, b, M, 0.1)
    with pytest.raises(ValueError, match=r"problem 1: M\[0, 0\] is NaN"):
        torch.vmap(lambda M: ot.sinkhorn2(a, b, M, 0.1))(torch.stack([M, M * np.nan]))
    with pytest.raises(ValueError, match=r"X contains NaN"):
        transport(None, None, Points(tensors[3] * np.nan, tensors[4]))


def test_a_derivative_that_we_lack_raises(torch, tensors):
    a, b, M, x, y = tensors
    solution = transport(a, b, M)
    for result in solution.plan, solution.potentials[0]:
        with pytest.raises(NotImplementedError, match="exact plan"):
            result.sum().backward()
    with pytest.raises(NotImplementedError, match="exact plan"):
        torch.autograd.functional.hessian(lambda a, M: ot.emd2(a, b.detach(), M), (a, M))
    with pytest.raises(NotImplementedError, match="partial"):
        transport(a, b, M, reg=0.1, partial=0.5)
    with pytest.raises(NotImplementedError, match="penalty of zero"):
        transport(a, b, M, reg=0.1, unbalanced=(0, 1)).value.backward()
    with pytest.raises(ArithmeticError, match="too early"):
        transport(a, b, M, reg=0.01, accelerate=False, max_passes=1).value.backward()
    with pytest.raises(TypeError, match="no gradient for the points"):
        ot.transport_barycenter(np.ones((2, 3)), Points(x, y), reg=0.1)


def test_points_never_get_a_matrix(torch):
    x, y = (torch.tensor(z, requires_grad=True) for z in problem(700, 700)[3:])
    LOSSES["transport"](x[:2], y[:2]).backward()  # imports are not counted
    tracemalloc.start()
    try:
        solution = transport(None, None, Points(x, y), reg=0.3)
        (solution.value + solution.value_linear + solution.potentials[0][0]).backward()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert x.grad.all() and 0 < peak < 700 * 700


def test_a_solution_of_tensors(torch, tensors):
    a, b, _, x, y = tensors
    plain = transport(*problem(3, 2)[:2], Points(*problem(3, 2)[3:]), reg=0.1)
    solution = transport(a, b, Points(x, y), reg=0.1)
    with torch.no_grad():  # as an optimiser does, before the plan is first read
        x += 1
        plan = solution.plan
    assert plan.requires_grad and solution.apply(y).requires_grad
    assert_allclose(plan.detach(), plain.plan)
    assert_allclose(solution.apply(y).detach(), plain.apply(y.detach()))
    assert (solution.status, solution.gap) == (plain.status, plain.gap)
    stored = pickle.loads(pickle.dumps(solution))
    assert type(stored) is ot.Solution and stored.value == plain.value
    assert_allclose(stored.plan, plain.plan)
    with pytest.raises(RuntimeError, match="only its arrays"):
        torch.vmap(lambda x: transport(a, b, Points(x, y)).status)(x[None])


@pytest.mark.parametrize("dtype", ["float32", "float16", "bfloat16"])
def test_results_and_gradients_keep_the_dtype(torch, dtype):
    a, b, M, x, y = (torch.tensor(z).to(getattr(torch, dtype)).requires_grad_() for z in problem())
    for value in ot.sinkhorn2(a, b, M, 0.1), ot.emd2(a, b, M), ot.solve_sample(x, y, reg=0.1).value:
        value.backward()
        assert value.dtype == M.dtype
    assert all(z.grad.dtype == M.dtype and z.grad.isfinite().all() for z in (a, b, M, x, y))
