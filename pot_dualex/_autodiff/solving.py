"""The kernel of "solve": NumPy problems in; values, potentials and states out."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .. import _engine
from .._arrays import dtype_precision, float64_array, number
from .._costs import Points
from .._errors import CostError, RangeError
from .._native import Outcome
from .._plan import is_listed, sparse_plan
from .._types import SOLVED, Array, CostData, Problem, Settings
from . import entropic, exact
from .costs import matrices, on_host, shape_of
from .operators import Static, batch_shape, each_problem

# ``solver(problem, settings, **options)`` gives an outcome, or one for each row of a 2-D ``b``.
Solver = Callable[..., list[Outcome]]
_Solver = TypeVar("_Solver", bound=Solver)

_SOLVERS: dict[str, Solver] = {"solve": _engine.solve}
_MOST_BATCHED = 2**25  # entries of all the matrices that are stored for the sake of the batch call


def solver(name: str) -> Callable[[_Solver], _Solver]:
    """Name a function that solves in NumPy. A compiled program can hold a name, not a function."""

    def register(function: _Solver) -> _Solver:
        _SOLVERS[name] = function
        return function

    return register


class Heard(NamedTuple):
    """What a solve that ran at once can tell beyond its arrays."""

    outcomes: list[Outcome]  # empty unless each problem was solved alone
    batch: tuple[int, ...]
    problem: Problem | None  # if there was no batch
    iterations: int  # the most
    shortfall: float  # the largest share of the mass that an unfinished solve misplaced


class _Listener(threading.local):
    """Joins a call that runs at once to its kernel, for what is no array."""

    settings: Settings | None = None  # with their callbacks
    heard: Heard | None = None


listener = _Listener()


def _own_settings(settings: Settings, reg: Any, penalties: Any, u: Any, v: Any) -> Settings:
    settings = dict(settings)
    if reg is not None:
        settings["reg"] = number("reg", float(reg[0]), positive=True)
    if penalties is not None:
        for name, penalty in zip(("penalty_a", "penalty_b"), penalties, strict=True):
            settings[name] = number("unbalanced", float(penalty))
        settings["marginals"] = "unbalanced"
    if u is not None:
        settings["u"], settings["v"] = float64_array("u", u), float64_array("v", v)
    return settings


def _rows(array: Array, batch: tuple[int, ...]) -> Array:
    """With one axis for the batch, or none if the problems share it."""
    core = array.shape[len(batch) :]
    if math.prod(array.shape[: len(batch)]) == 1:
        return array.reshape(core)
    return np.broadcast_to(array, batch + core).reshape(-1, *core)


def _pose(static: Static, a: Array, b: Array, cost: Sequence[Any]) -> Problem:
    weights = float64_array("a", a), float64_array("b", b)
    precision = max(map(dtype_precision, static["weights"]))
    return Problem(*weights, on_host(static, cost), precision, static["cost_name"])


def _solve_alone(static: Static, problem: Problem, settings: Settings) -> list[Outcome]:
    try:
        return _SOLVERS[static["solver"]](problem, settings, **static["options"])
    except (CostError, RangeError):
        if problem.cost.kind == "points":
            Points(
                problem.cost.arrays[0], problem.cost.arrays[1], problem.cost.metric
            )  # says which
        raise


def _solve_each(
    static: Static, batch: tuple[int, ...], inputs: Sequence[Any], settings: Settings
) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for a, b, reg, penalties, *cost, u, v in each_problem(batch, *inputs):
        try:
            own = _own_settings(settings, reg, penalties, u, v)
            outcomes += _solve_alone(static, _pose(static, a, b, cost), own)
        except ValueError as error:
            if not batch:
                raise
            raise type(error)(f"{static['label'].format(len(outcomes))}: {error}") from None
    return outcomes


def _solve_together(
    static: Static, batch: tuple[int, ...], inputs: Sequence[Any], settings: Settings
) -> list[Outcome] | tuple[_engine.Outcomes, Array | None] | None:
    """One call for all the problems, with their exact plans; or None if they must go one by one.

    They must if any is not solved: the caller's own solver decides what is an error, a warning or a
    way out.
    """
    a, b, reg, penalties, *cost, u, _ = inputs
    count, depth, shape = math.prod(batch), len(batch), shape_of(static, cost)
    if count < 2 or u is not None or math.prod(batch_shape(depth, reg, penalties)) > 1:
        return None
    shared = (x if x is None else _rows(x, batch) for x in (reg, penalties))
    settings = _own_settings(settings, next(shared), next(shared), None, None)
    stacks = [x if x is None else _rows(x, batch) for x in cost]
    problems = _pose(static, _rows(a, batch), _rows(b, batch), stacks)
    if reg is not None and math.prod(batch_shape(depth, a, *cost)) == 1:
        return _solve_alone(static, problems, settings)  # every b shares one kernel
    if "accelerate" in settings or (reg is None and count * math.prod(shape) > _MOST_BATCHED):
        return None
    plans = np.zeros((count, *shape)) if reg is None else None
    try:
        outcomes = _engine.solve_batch(problems, settings, plans)
    except (ValueError, OverflowError):
        return None
    return (outcomes, plans) if np.isin(outcomes.status, SOLVED).all() else None


def _gathered(outcomes: list[Outcome]) -> _engine.Outcomes:
    columns = (
        np.array([getattr(x, name) for x in outcomes]) for name in _engine.Outcomes._fields[:-1]
    )
    f, g = (np.array([x.potentials[side] for x in outcomes]) for side in (0, 1))
    return _engine.Outcomes._make((*columns, (f, g)))


def _entries(outcome: Outcome, cost: CostData) -> Any:
    if is_listed(outcome.parts):
        return outcome.parts.entries
    plan = sparse_plan(outcome.parts, cost)
    return plan.row, plan.col, plan.data


def _exact_states(
    static: Static, batch: tuple[int, ...], cost: Sequence[Any], plans: list[Outcome] | Array
) -> Array:
    if isinstance(plans, list):
        each = zip(plans, each_problem(batch, *cost), strict=True)
        lists = [_entries(outcome, on_host(static, own)) for outcome, own in each]
        problems = np.repeat(np.arange(len(lists)), [len(mass) for _, _, mass in lists])
        entries = [np.concatenate(column) for column in zip(*lists, strict=True)]
    else:
        problems, rows, columns = at = plans.nonzero()
        entries = [rows, columns, plans[at]]
    return exact.states(len(plans), exact.state_length(*shape_of(static, cost)), problems, entries)


def _stored(static: Static, inputs: Sequence[Any]) -> tuple[Static, Sequence[Any]]:
    """The same problems, with matrices in place of points."""
    (matrix,) = matrices({**static, "dtype": "float64"}, *inputs[4:7])
    return {**static, "kind": "dense", "metric": ""}, [*inputs[:4], matrix, None, None, *inputs[7:]]


def solve_on_host(static: Static, *inputs: Any) -> Sequence[Array]:
    """The outputs of "solve"."""
    settings, listener.settings = listener.settings, None
    at_once, settings = settings is not None, settings or static["settings"]
    static, given = _stored(static, inputs) if static["store"] else (static, inputs)
    (a, b, reg), cost, batch = given[:3], given[4:7], batch_shape(given[0].ndim - 1, *given)
    found = _solve_together(static, batch, given, settings)
    found = found or _solve_each(static, batch, given, settings)
    outcomes = found if isinstance(found, list) else []
    figures, plans = (_gathered(found), None) if isinstance(found, list) else found
    f, g = (side.reshape(*batch, -1) for side in figures.potentials)
    shortfall = np.zeros(batch)

    if static["fixed"]:
        f, g = entropic.centred(entropic.transported(static, a, b), f, g)
    if reg is None:
        state = _exact_states(static, batch, cost, outcomes if plans is None else plans)
        if state.shape[1] > exact.state_length(*shape_of(static, cost)) and not at_once:
            raise ValueError(
                "a compiled function has room only for an exact plan: leave out method"
            )
    else:
        weights = entropic.transported(static, a, b)
        missed = [0.0 if x.status in SOLVED else x.marginal_error for x in outcomes]
        if any(missed):
            shortfall = np.reshape(missed, batch) / weights[0].sum(-1)
        state = entropic.states(shortfall, reg, (f, g))
        for outcome, (own, p, q) in zip(
            outcomes, each_problem(batch, state, *weights), strict=False
        ):
            if outcome.parts.gibbs is not None:
                entropic.sharpen(own, outcome.parts.gibbs, p, q)
    if at_once:
        problem = None if batch else _pose(static, a, b, cost)
        listener.heard = Heard(
            outcomes, batch, problem, int(figures.iterations.max()), shortfall.max()
        )
    values = figures.value.reshape(batch), figures.value_linear.reshape(batch)
    return *values, f, g, state.reshape(*batch, -1).view(np.int32)
