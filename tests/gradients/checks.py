"""Small problems, and derivatives by differences of the NumPy path, which has no adjoint in it."""

import numpy as np


def problem(n=5, m=4, seed=0):
    """Weights, a cost matrix, and two clouds."""
    rng = np.random.default_rng(seed)
    a, b = rng.random(n) + 0.3, rng.random(m) + 0.3
    return a / a.sum(), b / b.sum(), rng.random((n, m)), rng.random((n, 3)), rng.random((m, 3))


def mixed(*results):
    """One number that depends on every entry of the results, each in its own way."""
    total = 0
    for place, result in enumerate(results):
        flat = (np.float64(result) if isinstance(result, float) else result).reshape(-1)
        factors = np.cos(3 * np.arange(len(flat)) + 7 * place)
        total += (flat * getattr(flat, "new_tensor", np.asarray)(factors)).sum()
    return total


def assert_slopes(gradients, function, arrays, rel=1e-5):
    """Against central differences, along directions that keep the total of any weights."""
    rng = np.random.default_rng(0)
    for place, gradient in enumerate(gradients):
        array = np.asarray(arrays[place])
        step = 1e-5 * rng.normal(size=array.shape)
        if array.ndim and np.allclose(array.sum(axis=0), 1):
            step -= step.mean(axis=0)
        up, down = list(arrays), list(arrays)
        up[place], down[place] = array + step, array - step
        change = (function(*up) - function(*down)) / 2
        found = (np.asarray(gradient) * step).sum()
        assert abs(found - change) <= rel * abs(change) + 1e-12, (place, found, change)
