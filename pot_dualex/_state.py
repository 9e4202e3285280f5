"""The stored form of a solution: a versioned dict of built-in types and NumPy arrays.

It names none of our classes, so they can change. To change the form itself, raise FORMAT, make
``unpack`` migrate every older one, and add a sample of the new one to the tests.
"""

from typing import Any

from ._native import Outcome
from ._types import Array, CostData, Gibbs, PlanParts

FORMAT = 1

_PLAIN_FIELDS = (
    "status",
    "method",
    "value",
    "value_linear",
    "lower_bound",
    "marginal_error",
    "potentials",
    "passes",
    "iterations",
    "history",
)


def pack(outcome: Outcome, cost: CostData, row_sums: Array | None) -> dict[str, Any]:
    parts = outcome.parts
    return {
        "format": FORMAT,
        **{name: getattr(outcome, name) for name in _PLAIN_FIELDS},
        "plan": {**parts._asdict(), "gibbs": parts.gibbs._asdict() if parts.gibbs else None},
        "cost": cost._asdict(),
        "row_sums": row_sums,
    }


def unpack(state: dict[str, Any]) -> tuple[Outcome, CostData, Array | None]:
    if state.get("format") != FORMAT:
        raise ValueError(
            f"this Solution is stored in format {state.get('format')!r}, and this release of "
            f"pot_dualex reads formats up to {FORMAT}: upgrade pot_dualex"
        )
    plan = state["plan"]
    parts = PlanParts(**{**plan, "gibbs": Gibbs(**plan["gibbs"]) if plan["gibbs"] else None})
    outcome = Outcome(parts=parts, **{name: state[name] for name in _PLAIN_FIELDS})
    return outcome, CostData(**state["cost"]), state["row_sums"]
