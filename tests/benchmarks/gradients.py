"""A Sinkhorn loss and its gradient, against POT in torch and OTT-JAX under ``jit``.

    python -m tests.benchmarks.gradients [sinkhorn2] [sample] [ott] [memory]

``reg`` is 0.01 of the largest cost. Both sides stop at one marginal error, and each row checks
that their gradients agree. OTT-JAX (``pip install ott-jax``) runs in the quicker of its two modes.
"""

import sys

import numpy as np
import ot
import torch

import pot_dualex
from tests.benchmarks.harness import best_of, peak_extra_bytes, print_hardware, publish, time_once

HEADER = "Loss and gradient", "Peer", "Peer, ms", "Ours, ms", "Ratio", "Gradients differ by"
POINTS = 1000


def clouds(n, dimension, dtype=np.float64):
    """Two Gaussian clouds, and reg."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(n, dimension)), rng.normal(size=(n, dimension)) + 0.5
    return x.astype(dtype), y.astype(dtype), 0.01 * float(pot_dualex.dist(x, y).max())


def row(name, peer, theirs, ours, expected=None):
    """``theirs`` lists the ways of the peer. ``expected`` replaces its gradient."""
    ours()  # it may have to be compiled
    quick = best_of(ours, 20, budget=0.5)
    slow = min((best_of(call, 5, budget=0.5) for call in theirs), key=lambda timed: timed.seconds)
    found = np.asarray(quick.result)
    expected = np.asarray(slow.result if expected is None else expected)
    error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    assert error < 1e-3, (name, error)
    times = 1e3 * slow.seconds, 1e3 * quick.seconds
    return name, peer, *times, slow.seconds / quick.seconds, f"{error:.0e}"


def backward(loss, array):
    leaf = torch.tensor(array, requires_grad=True)
    return lambda: torch.autograd.grad(loss(leaf), leaf)[0]


def sinkhorn2_row(n, dimension):
    """Without a dimension the costs are uniform, which POT solves in its fewest iterations."""
    if dimension:
        x, y, _ = clouds(n, dimension)
        kind, M = f"d = {dimension}", pot_dualex.dist(x, y)
    else:
        kind, M = "random costs", np.random.default_rng(0).random((n, n))
    a, reg = torch.full((n,), 1 / n, dtype=torch.float64), 0.01 * float(M.max())
    theirs = backward(lambda M: ot.sinkhorn2(a, a, M, reg), M)
    ours = backward(lambda M: pot_dualex.sinkhorn2(a, a, M, reg), M)
    return row(f"sinkhorn2, n = {n:,}, {kind}", "POT", [theirs], ours)


def sample_row(dimension, grad):
    """In float32, as in training. At the default tol in float64 POT would keep gigabytes."""
    x, y, reg = clouds(POINTS, dimension, np.float32)
    y, how = torch.tensor(y), {"reg": reg, "tol": 1e-6}

    def call(module, grad):
        return backward(lambda x: module.solve_sample(x, y, grad=grad, **how).value, x)

    expected = call(ot, "envelope")() if grad == "last_step" else None  # POT's own is only rough
    name = f"solve_sample, d = {dimension}, {grad}"
    return row(name, "POT", [call(ot, grad)], call(pot_dualex, grad), expected)


def ott_row(dimension, tol=1e-5):
    """In JAX's default float32, which reaches no smaller error."""
    import jax
    from ott.geometry.pointcloud import PointCloud
    from ott.solvers.linear import solve

    x, y, reg = clouds(POINTS, dimension, np.float32)
    x, y = jax.numpy.asarray(x), jax.numpy.asarray(y)

    def compiled(loss):
        step = jax.jit(jax.value_and_grad(loss))
        return lambda: jax.block_until_ready(step(x, y))[1]

    def theirs(in_logs):
        how = {"threshold": tol, "lse_mode": in_logs}
        return compiled(lambda x, y: solve(PointCloud(x, y, epsilon=reg), **how).reg_ot_cost)

    ours = compiled(lambda x, y: pot_dualex.solve_sample(x, y, reg=reg, tol=tol).value)
    modes = [call for call in map(theirs, (True, False)) if np.isfinite(call()).all()]
    return row(f"solve_sample, d = {dimension}, jit", "OTT-JAX", modes, ours)


def large_loss(n):
    rng = np.random.default_rng(0)
    y = torch.tensor(rng.random((n, 3)))

    def loss(x):
        return pot_dualex.transport(None, None, pot_dualex.Points(x, y), reg=0.03, tol=1e-5).value

    backward(lambda x: x.sum() + loss(x[:9]), y.numpy()[:9])()
    return backward(loss, rng.random((n, 3)) ** 2)


def memory_row(n):
    """The time includes a new interpreter's, which is small beside it."""
    timed = time_once(lambda: peak_extra_bytes(large_loss, n))
    return f"{n:,}", timed.seconds, timed.result / 1e6


PARTS = {
    "sinkhorn2": lambda: [sinkhorn2_row(n, d) for n in (256, 1000) for d in (2, 30, None)],
    "sample": lambda: [
        sample_row(d, grad) for d in (3, 100) for grad in ("autodiff", "envelope", "last_step")
    ],
    "ott": lambda: [ott_row(d) for d in (3, 20, 100)],
}

if __name__ == "__main__":
    print_hardware()
    names = sys.argv[1:] or [*PARTS]
    if rows := [row for name in PARTS if name in names for row in PARTS[name]()]:
        publish("gradients", HEADER, rows)
    if "memory" in names:
        header = "Points in each cloud", "Loss and gradient, s", "Memory, MB"
        publish("gradients-memory", header, [memory_row(50_000)])
