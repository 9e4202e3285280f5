"""Fast, certified optimal transport: a drop-in for POT."""

from ._costs import Grid, Points
from ._errors import InfeasibleError
from ._solution import Solution
from ._transport import transport
from ._types import Report

__version__ = "0.1.0"

__all__ = ["Grid", "InfeasibleError", "Points", "Report", "Solution", "transport"]

# Pickles and tracebacks name the public path, which is the one that stays.
for _public in (Grid, InfeasibleError, Points, Report, Solution):
    _public.__module__ = __name__
