"""Fast, certified optimal transport: a drop-in for POT.

A name that is not defined here is POT's, and is imported on first use.
"""

from . import _threadpool
from ._barycenter import Barycenter, transport_barycenter
from ._costs import Grid, Points
from ._errors import InfeasibleError
from ._pairwise import pairwise
from ._rounding import round_plan
from ._solution import Solution
from ._transport import transport
from ._types import Report
from .compat import _fallthrough
from .compat import partial as _partial  # noqa: F401  (it declares stand-ins)
from .compat.batch import solve_batch
from .compat.bregman import sinkhorn, sinkhorn2
from .compat.bregman.barycenters import barycenter
from .compat.lp import emd, emd2, emd2_lazy
from .compat.patching import patch, unpatch
from .compat.solvers import solve, solve_sample
from .compat.unbalanced import sinkhorn_unbalanced, sinkhorn_unbalanced2
from .compat.utils import dist

__version__ = "0.1.0"

__all__ = [
    "Barycenter",
    "Grid",
    "InfeasibleError",
    "Points",
    "Report",
    "Solution",
    "barycenter",
    "dist",
    "emd",
    "emd2",
    "emd2_lazy",
    "pairwise",
    "patch",
    "round_plan",
    "sinkhorn",
    "sinkhorn2",
    "sinkhorn_unbalanced",
    "sinkhorn_unbalanced2",
    "solve",
    "solve_batch",
    "solve_sample",
    "transport",
    "transport_barycenter",
    "unpatch",
]

# Pickles and tracebacks name the public path, which is the one that stays.
for _name in __all__:
    globals()[_name].__module__ = __name__

__getattr__, __dir__ = _fallthrough.fall_through(globals())
_fallthrough.install_importer()
_threadpool.register()
