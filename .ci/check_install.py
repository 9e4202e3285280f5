"""Checks that the copy of pot_dualex installed in this environment is whole, and solves."""

import platform
import sys
from pathlib import Path

import numpy as np

import pot_dualex

folder = Path(pot_dualex.__file__).parent
assert folder.is_relative_to(sys.prefix), folder
assert (folder / "py.typed").exists()

# On a line, the optimal plan matches points in sorted order.
x, y = np.random.default_rng(0).random((2, 600))
solution = pot_dualex.transport(None, None, np.subtract.outer(x, y) ** 2)
assert np.isclose(solution.value, np.mean((np.sort(x) - np.sort(y)) ** 2), rtol=1e-9, atol=0)
print(f"Python {platform.python_version()}: {solution}")
