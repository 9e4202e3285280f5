import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pot_dualex


@pytest.fixture
def problem():
    """Makes a seeded ``(a, b, M)``, whose optimal plan is unique."""

    def make(n=7, m=9, seed=0):
        rng = np.random.default_rng(seed)
        a, b = rng.random(n) + 0.1, rng.random(m) + 0.1
        return a / a.sum(), b / b.sum(), rng.random((n, m))

    return make


@pytest.fixture
def clouds():
    rng = np.random.default_rng(1)
    return rng.normal(size=(7, 3)), rng.normal(size=(9, 3)) + 1


@pytest.fixture
def python(tmp_path):
    """Runs a new interpreter in a temporary folder, where POT starts without torch and JAX."""

    def run(*arguments, path=()):
        root = str(Path(pot_dualex.__file__).parents[1])
        lean = {f"POT_BACKEND_DISABLE_{name}": "1" for name in ("PYTORCH", "JAX", "TENSORFLOW")}
        env = {**os.environ, **lean, "PYTHONPATH": os.pathsep.join([*path, root])}
        command = [sys.executable, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    return run


@pytest.fixture
def audit(monkeypatch):
    """Counts the calls that we serve and that we hand over, and checks the former."""
    from pot_dualex.compat import _routing
    from pot_dualex.compat.patching.audit import Audit

    monkeypatch.setattr(_routing, "observer", Audit(check=True))
    return _routing.observer
