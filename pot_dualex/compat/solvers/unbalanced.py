"""An entropic problem with KL penalties on its marginals, as ``solve`` and ``solve_sample`` pose
it."""

from typing import Any, NamedTuple

from ..._autodiff.backends import obstacle
from ..._autodiff.recorded import members
from ..._native import Outcome
from ..._types import CostData, Problem, Settings
from .._arguments import read_potentials
from .._entropic import warn_if_unconverged
from .._relaxed import penalty_fields, solve_relaxed
from .._routing import HandOver
from .balanced import Terms


class Penalties(NamedTuple):
    """What sets the problem apart from a balanced one."""

    fields: Settings
    c: Any  # the reference measure, if it is a matrix


def check_penalised(reg: Any, reg_type: Any, unbalanced_type: Any) -> None:
    """Hand the call over if only POT implements it. ``reg`` has been read."""
    if reg is None:
        raise HandOver("an unbalanced problem without reg")
    if str(unbalanced_type).lower() != "kl":
        raise HandOver("another unbalanced_type")
    if not isinstance(reg_type, str) or reg_type.lower() not in ("kl", "entropy"):
        raise HandOver("another regulariser")


def read_penalties(c: Any, reg_type: str, unbalanced: Any) -> Penalties:
    if reason := obstacle(c, *members(unbalanced)):
        raise HandOver(reason)
    entropy = reg_type.lower() == "entropy"
    fields = penalty_fields("unbalanced", unbalanced, counting=entropy or c is not None)
    return Penalties(fields, None if entropy else c)


def solve_unbalanced(
    problem: Problem, settings: Settings, penalties: Penalties, potentials_init: Any
) -> tuple[Outcome, Terms, CostData]:
    """Solve, and issue the warning if there is one. The plan is computed from the cost returned."""
    start = read_potentials(potentials_init, problem.cost)
    (outcome,), (scalings,), cost = solve_relaxed(
        problem, settings | penalties.fields, penalties.c, [start]
    )
    warn_if_unconverged([outcome.status], [outcome.marginal_error], "max_iter", "tol")
    return outcome, Terms(outcome.value, scalings), cost
