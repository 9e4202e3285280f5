"""``ot.solvers``: the calls that return an ``OTResult``."""

from .matrix import solve
from .sample import solve_sample

__all__ = ["solve", "solve_sample"]
