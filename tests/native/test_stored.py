"""Pickles of every format that was ever released still open.

A stored sample is never rewritten. For a new format, run ``python -m tests.native.test_stored``.
"""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pot_dualex import Solution, transport
from pot_dualex._state import FORMAT
from tests.problems import random_problem

KINDS = ["float32", "sparse", "points", "grid"]
FORMS = [
    {},
    {"reg": 0.1},
    {"method": "sinkhorn", "rtol": 0.1, "max_passes": 6},
    {"method": "dualex_theory", "rtol": 0.1, "max_passes": 6},
]
PLAIN = ("value", "value_linear", "lower_bound", "marginal_error", "status", "method", "passes")


def path(version):
    return Path(__file__).with_name("stored") / f"format-{version}.pickle"


def new_samples():
    """Each form of plan on each kind of cost, beside what it must show when opened."""
    for kind in KINDS:
        a, b, cost, _ = random_problem(np.random.default_rng(5), kind, 6, 5)
        for options in FORMS:
            solution = transport(a, b, cost, **options)
            shown = {name: getattr(solution, name) for name in (*PLAIN, "plan", "potentials")}
            yield solution, {**shown, "history": solution.history.tolist()}


def check(solution, shown):
    for name in PLAIN:
        assert getattr(solution, name) == shown[name]
    assert_array_equal(np.concatenate(solution.potentials), np.concatenate(shown["potentials"]))
    assert_array_equal(solution.history.tolist(), shown["history"])
    plan = shown["plan"]
    assert_allclose(solution.plan, plan, atol=1e-14)
    assert_allclose(solution.sparse_plan.toarray(), plan, atol=1e-14)
    assert_allclose(solution.apply(np.eye(plan.shape[1])), plan, atol=1e-14)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "1.26.1", reason="pickled by NumPy 2")
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_sample_opens(version):
    samples = pickle.loads(path(version).read_bytes())
    assert samples
    for solution, shown in samples:
        check(solution, shown)


def test_a_new_pickle_keeps_everything():
    for solution, shown in new_samples():
        check(pickle.loads(pickle.dumps(solution)), shown)


def test_the_state_names_none_of_our_classes():
    for solution, _ in new_samples():
        arguments = pickletools.genops(pickle.dumps(solution.__getstate__()))
        assert not any("pot_dualex" in str(argument) for _, argument, _ in arguments)


def test_a_later_format_asks_for_an_upgrade():
    state = {**transport([1], [1], [[0]]).__getstate__(), "format": FORMAT + 1}
    with pytest.raises(ValueError, match=f"format {FORMAT + 1}.*upgrade"):
        Solution.__new__(Solution).__setstate__(state)


if __name__ == "__main__":
    with path(FORMAT).open("xb") as file:
        pickle.dump(list(new_samples()), file, protocol=4)
