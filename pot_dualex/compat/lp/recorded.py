"""``emd``, ``emd2`` and ``emd2_lazy`` on arrays that torch or JAX records."""

from typing import Any

from ..._autodiff.operators import Library
from ..._autodiff.recorded import Solved
from ..._types import Settings
from .._exact import result_code, warning_of
from .._recorded import exact_plan, first_dtype, pose, read_start, solve_exactly, statuses

COLUMN = "in the solve for b[:, {}]"


def solve(library: Library, a: Any, b: Any, M: Any, settings: Settings, start: Any) -> Solved:
    """A 2-D ``b`` makes it a batch."""
    posed = pose(library, a, b, M, first_dtype(library, a, b, M), columns=True)
    return solve_exactly(
        posed.started("potentials_init", read_start(start)), settings, label=COLUMN
    )


def plan_of(solved: Solved) -> Any:
    return exact_plan(solved, sparse=solved.posed.cost.kind != "dense")


def logs_of(solved: Solved, with_plans: bool) -> list[dict[str, Any]]:
    """POT's log, for each ``b``. Only its cost has a gradient."""
    u, v = solved.detached().potentials()
    arrays = {"cost": solved.cast(solved.value), "u": solved.cast(u), "v": solved.cast(v)}
    if with_plans:
        arrays["G"] = plan_of(solved)
    logs = []
    for k, status in enumerate(statuses(solved)):
        log = {key: x[k] if solved.posed.b.ndim == 2 else x for key, x in arrays.items()}
        log["warning"] = status and warning_of(status)
        log["result_code"] = status and result_code(status)
        logs.append(log)
    return logs


def costs_of(solved: Solved, logged: bool, with_plans: bool) -> Any:
    """What ``emd2`` returns."""
    columns = solved.posed.b.ndim == 2
    if not logged:
        return list(solved.cast(solved.value)) if columns else solved.cast(solved.value)
    results = [[log["cost"], log] for log in logs_of(solved, with_plans)]
    return results if columns else results[0]
