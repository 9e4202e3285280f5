"""Bad input gets an error that names the argument and the cause."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from pot_dualex import Grid, InfeasibleError, Points, transport

GOOD = {"a": [0.5, 0.5], "b": [0.2, 0.3, 0.5], "cost": [[1.0, 2, 3], [3, 1, 2]]}
NAN, INF = np.nan, np.inf


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"a": [NAN, 1]}, ValueError, r"a\[0\] is NaN"),
        ({"b": [1, 1, -1]}, ValueError, r"b\[2\] is negative"),
        ({"a": [1, INF]}, ValueError, r"a\[1\] is infinite"),
        ({"a": [0, 0]}, ValueError, "a has no mass"),
        ({"a": [1e308, 1e308]}, ValueError, "total of a overflows"),
        ({"a": [0.5, 0.501]}, ValueError, "same sum"),
        ({"a": [1e-20, 1e-20], "b": [1e-20] * 3}, ValueError, "same sum"),
        ({"a": [1.0]}, ValueError, r"a must have shape \(2,\)"),
        ({"b": [[0.2, 0.3, 0.5]]}, ValueError, r"b must have shape \(3,\)"),
        ({"a": ["x", "y"]}, TypeError, "a must hold real numbers"),
        ({"a": np.ma.array([1, 1], mask=[0, 1])}, ValueError, "a has masked entries"),
        ({"cost": None}, TypeError, "cost must hold real numbers"),
        ({"cost": np.ones((2, 3), complex)}, TypeError, "cost must hold real numbers"),
        ({"cost": [[1, 2, 3], [1]]}, ValueError, "cost is not a rectangular array"),
        ({"cost": [1, 2, 3]}, ValueError, "cost must be a matrix"),
        ({"cost": np.ones((0, 3))}, ValueError, "cost is empty"),
        ({"cost": [[1, 2, 3], [1, 2, NAN]]}, ValueError, r"cost\[1, 2\] is NaN"),
        ({"cost": [[1, -INF, 3], [1, 2, 3]]}, ValueError, r"cost\[0, 1\] is -inf"),
        ({"cost": csr_array([[1, 2, 3], [0, NAN, 1]])}, ValueError, r"cost\[1, 1\] is NaN"),
        ({"cost": [[1, INF, INF], [1, 2, 3]]}, InfeasibleError, "no plan"),
        ({"cost": [[1, INF, INF], [1, 2, 3]], "reg": 1}, InfeasibleError, "no plan"),
        ({"cost": csr_array((2, 3))}, InfeasibleError, "no plan"),
        ({"cost": Grid(2)}, ValueError, "b must have shape .* to match the grid"),
        ({"method": "fastest"}, ValueError, "method must be one of"),
        ({"eps": -1}, ValueError, "eps must be zero or more"),
        ({"rtol": NAN}, ValueError, "rtol must be zero or more"),
        ({"rtol": "small"}, TypeError, "rtol must be a number"),
        ({"reg": 0}, ValueError, "reg must be positive"),
        ({"reg": INF}, ValueError, "reg must be finite"),
        ({"reg": 1, "eps": 0.1}, ValueError, "do not apply with reg"),
        ({"reg": 1, "method": "simplex"}, ValueError, "reg needs method"),
        ({"threads": 0}, ValueError, "threads must be at least 1"),
        ({"threads": 1.5}, TypeError, "threads must be an integer"),
        ({"time_limit": -1}, ValueError, "time_limit must be"),
        ({"max_passes": -1}, ValueError, "max_passes must be"),
        ({"progress": "bar"}, TypeError, "progress must be"),
        ({"step": 1.0}, ValueError, "step applies to"),
        ({"potentials_init": [0, 0, 0]}, ValueError, "potentials_init must be a pair"),
        ({"potentials_init": ([0, 0], [0, 0])}, ValueError, r"potentials_init\[1\] must have"),
    ],
)
def test_transport(change, error, message):
    with pytest.raises(error, match=message):
        transport(**{**GOOD, **change})


@pytest.mark.parametrize("options", [{}, {"rtol": 0.1}, {"reg": 0.1}, {"method": "dualex"}])
@pytest.mark.parametrize("weight", [1, 0])
@pytest.mark.parametrize("entry", [NAN, -INF])
def test_one_bad_entry_in_a_large_cost_is_found(options, weight, entry):
    a, M = np.ones(700), np.random.default_rng(0).random((700, 701))
    a[433], M[433, 700] = weight, entry
    with pytest.raises(ValueError, match=r"cost\[433, 700\] is"):
        transport(a, None, M, **options)


@pytest.mark.parametrize(
    ("kind", "arguments", "error", "message"),
    [
        (Points, ([[0, NAN]], [[0, 0]]), ValueError, r"X contains NaN or infinity at \[0, 1\]"),
        (Points, ([[0, 0]], [[0]]), ValueError, "same dimension"),
        (Points, ([0], []), ValueError, "Y must be a non-empty"),
        (Points, ([0], [0], "chebyshev"), ValueError, "metric must be one of"),
        (Points, ([1], [1, 0], "cosine"), ValueError, r"Y\[1\] is zero"),
        (Grid, ((2, 2, 2, 2),), ValueError, "shape must be 1 to 3"),
        (Grid, ((2, 0),), ValueError, "shape must be 1 to 3"),
        (Grid, (2.5,), TypeError, "shape must be a sequence of integers"),
        (Grid, (4, "euclidean"), ValueError, "metric must be one of"),
        (Grid, (4, "cityblock", 0), ValueError, "spacing must be positive"),
    ],
)
def test_costs(kind, arguments, error, message):
    with pytest.raises(error, match=message):
        kind(*arguments)
