from types import SimpleNamespace

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

import pot_dualex
from pot_dualex import dist, emd, emd2, emd2_lazy, solve, solve_batch, solve_sample


@pytest.fixture(params=["torch", "jax"])
def library(request):
    """Makes a library's arrays."""
    module = pytest.importorskip(request.param)
    if request.param == "torch":
        yield SimpleNamespace(array=module.tensor, kind=module.Tensor)
        return
    with module.enable_x64():
        yield SimpleNamespace(array=module.numpy.asarray, kind=module.Array)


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


def test_an_extra_is_never_ignored(problem):
    torch = pytest.importorskip("torch")
    a, b, M = map(torch.tensor, problem())
    with pot_dualex.patch():
        assert ot.emd2(a, b, M.to_sparse()).item() == pytest.approx(emd2(*problem()))
    with pytest.raises(ValueError, match="rtol cannot be honoured.*sparse torch"):
        emd2(a, b, M.to_sparse(), rtol=0.1)
