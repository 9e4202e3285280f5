from types import SimpleNamespace

import pytest


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def jax():
    module = pytest.importorskip("jax")
    with module.enable_x64():
        yield module


@pytest.fixture(params=["torch", "jax"])
def library(request):
    """Makes a library's arrays, and takes a function's value and gradients there."""
    module = request.getfixturevalue(request.param)

    def by_torch(function, *arrays):
        tensors = [module.tensor(x, requires_grad=True) for x in arrays]
        value = function(*tensors)
        return value.item(), [x.numpy() for x in module.autograd.grad(value, tensors)]

    def by_jax(function, *arrays):
        return module.jit(module.value_and_grad(function, range(len(arrays))))(*arrays)

    if request.param == "torch":
        return SimpleNamespace(array=module.tensor, kind=module.Tensor, differentiate=by_torch)
    return SimpleNamespace(array=module.numpy.asarray, kind=module.Array, differentiate=by_jax)
