"""The binding to the C core: the only module that touches cffi.

Callers pass checked arrays: aligned, in native byte order, and contiguous float64 unless they are
a dense cost.
"""

import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import DOUBLE_PRECISION, MASS_TOLERANCES
from ._errors import CostError, MassError, RangeError, WeightError
from ._types import METHODS, METRICS, Array, CostData, Gibbs, PlanParts, Problem, Report, Settings

try:
    from ._core import ffi, lib
except ModuleNotFoundError as error:
    if error.name != f"{__package__}._core":
        raise
    raise ImportError(
        f"the C core is not built beside {__file__}. In a checkout, run `pip install -e .`; "
        "to use an installed copy, start Python outside the checkout."
    ) from None

_EXCEPTIONS: dict[int, type[BaseException]] = {
    lib.PDX_ERROR_ARGUMENT: ValueError,
    lib.PDX_ERROR_WEIGHTS: WeightError,
    lib.PDX_ERROR_MASS: MassError,
    lib.PDX_ERROR_COST: CostError,
    lib.PDX_ERROR_RANGE: RangeError,
    lib.PDX_ERROR_MEMORY: MemoryError,
    lib.PDX_ERROR_INTERRUPTED: KeyboardInterrupt,
    lib.PDX_ERROR_ISA: ValueError,
}
_STATUSES = {
    getattr(lib, f"PDX_{name.upper()}"): name
    for name in (
        "optimal",
        "converged",
        "time_limit",
        "pass_limit",
        "iteration_limit",
        "stalled",
        "infeasible",
    )
}
_KINDS = ("dense", "sparse", "points", "grid")
_CODES = {
    name: getattr(lib, f"PDX_{name.upper()}")
    for names in (METHODS, METRICS, _KINDS, ("unbalanced", "partial", "counting"))
    for name in names
}
_CODES.update(l1=lib.PDX_NORM_1, l2=lib.PDX_NORM_2, max=lib.PDX_NORM_MAX)
_FLOAT64, _INT32 = np.dtype(np.float64), np.dtype(np.int32)
_REPORT = np.dtype([(name, np.float64) for name in Report._fields])
_DOUBLES, _PROBLEM, _SETTINGS, _RESULT = map(
    ffi.typeof, ("double[]", "pdx_problem *", "pdx_settings *", "pdx_result *")
)
_NOTHING = np.empty(0)


class Outcome(NamedTuple):
    """A ``pdx_result``, copied out."""

    status: str
    method: str
    value: float
    value_linear: float
    lower_bound: float
    marginal_error: float
    potentials: tuple[Array, Array] = (_NOTHING, _NOTHING)
    parts: PlanParts = PlanParts()
    passes: float = 0.0
    iterations: int = 0
    history: Array = np.empty(0, _REPORT)
    barycenter: Array = _NOTHING
    marginals: tuple[Array, Array] | None = None  # of an unbalanced or partial plan


class _Raised(threading.local):
    """What a callback raised on this thread, until the C call has unwound."""

    error: BaseException | None = None


_raised = _Raised()


def _hold(_kind: object, error: BaseException, traceback: Any) -> None:
    _raised.error = error.with_traceback(traceback)


@ffi.def_extern(error=1, onerror=_hold)
def on_poll(user: Any) -> bool:
    # Entering Python is what lets a pending signal handler run and raise.
    cancelled = ffi.from_handle(user).get("cancelled") if user else None
    return bool(cancelled and cancelled())


@ffi.def_extern(error=1, onerror=_hold)
def on_report(user: Any, report: Any) -> int:
    progress = ffi.from_handle(user)["progress"]
    progress(Report(*(getattr(report, name) for name in Report._fields)))
    return 0


def _check(code: int, message: Any) -> None:
    if code == lib.PDX_OK:
        return
    error, _raised.error = _raised.error, None
    raise error or _EXCEPTIONS[code](ffi.string(message).decode())


def _doubles(array: Array | None) -> Any:
    return ffi.NULL if array is None else ffi.from_buffer(_DOUBLES, array)


def _copied(pointer: Any, count: int, dtype: np.dtype[Any] = _FLOAT64) -> Array:
    array = np.empty(count, dtype)
    if count and pointer:
        ffi.memmove(array, pointer, array.nbytes)
    return array


def _dtype_code(array: Array | np.dtype[Any]) -> Any:
    return lib.PDX_FLOAT32 if array.itemsize == 4 else lib.PDX_FLOAT64


def _describe(target: Any, cost: CostData) -> None:
    """Fill a ``pdx_cost_input``, which is valid while ``cost`` lives."""
    target.kind = _CODES[cost.kind]
    target.n, target.m = cost.shape
    if cost.kind == "dense":
        (matrix,) = cost.arrays
        size = matrix.itemsize
        if matrix.flags.c_contiguous:
            target.values = ffi.from_buffer(matrix)
        else:
            target.values = ffi.cast("void *", matrix.ctypes.data)
        target.dtype = _dtype_code(matrix)
        down, across = matrix.strides[-2:]  # a batch has a stack of them
        target.row_stride, target.column_stride = down // size, across // size
    elif cost.kind == "sparse":
        start, columns, values = cost.arrays
        target.row_start = ffi.from_buffer("int64_t[]", start)
        target.columns = ffi.from_buffer("int32_t[]", columns)
        target.values = _doubles(values)
    elif cost.kind == "points":
        target.x, target.y = map(_doubles, cost.arrays)
        target.dimension = cost.arrays[0].shape[-1]
        target.metric = _CODES[cost.metric]
    else:
        target.shape, target.spacing = (axes.tolist() for axes in cost.arrays)
        target.dimension = len(cost.arrays[0])
        target.metric = _CODES[cost.metric]


# The C core only reads its settings, so calls can share these.
_DEFAULTS = ffi.new(_SETTINGS)
lib.pdx_default_settings(_DEFAULTS)
_DEFAULTS.control.interrupted = lib.on_poll


def _new_settings(settings: Settings, precision: float) -> tuple[Any, Any]:
    """A ``pdx_settings``, and a handle for its callbacks. It is valid while both of those live."""
    if not settings and precision == DOUBLE_PRECISION:
        return _DEFAULTS, None
    target, handle = ffi.new(_SETTINGS, _DEFAULTS[0]), None
    if precision != DOUBLE_PRECISION:
        target.mass_tolerance = MASS_TOLERANCES[precision]
        target.weight_precision = precision
    for name, value in settings.items():
        if name == "threads":
            target.control.threads = value
        elif name == "progress" or name == "cancelled":
            target.control.user = handle = ffi.new_handle(settings)
            if name == "progress":
                target.control.progress = lib.on_report
        elif isinstance(value, str):
            setattr(target, name, _CODES[value])
        else:
            setattr(target, name, _doubles(value) if type(value) is np.ndarray else value)
    return target, handle


def _new_problem(problem: Problem) -> Any:
    target = ffi.new(_PROBLEM)
    _describe(target.cost, problem.cost)
    target.a, target.b = _doubles(problem.a), _doubles(problem.b)
    return target


def _parts(plan: Any, n: int, m: int) -> PlanParts:
    entries = gibbs = product = dense = None
    if plan.mass:
        count = plan.count
        entries = (
            _copied(plan.rows, count, _INT32),
            _copied(plan.columns, count, _INT32),
            _copied(plan.mass, count),
        )
    if (g := plan.gibbs).u:
        gibbs = Gibbs(g.alpha, _copied(g.u, n), _copied(g.v, m), _copied(g.s, n), _copied(g.t, m))
    if plan.p:
        product = _copied(plan.p, n), _copied(plan.q, m)
    if plan.dense:
        dense = _copied(plan.dense, n * m).reshape(n, m)
    return PlanParts(entries, gibbs, product, dense)


def _outcome(result: Any, shape: tuple[int, int], arrays: bool) -> Outcome:
    status = _STATUSES[result.status]
    numbers = result.value, result.value_linear, result.lower_bound, result.marginal_error
    if not arrays:
        return Outcome(status, "", *numbers)
    n, m = shape
    rows = result.row_sums
    return Outcome(
        status,
        ffi.string(result.method).decode(),
        *numbers,
        (_copied(result.u, n), _copied(result.v, m)),
        _parts(result.plan, n, m),
        result.passes,
        result.iterations,
        _copied(result.history, result.history_length, _REPORT),
        marginals=(_copied(rows, n), _copied(result.column_sums, m)) if rows else None,
    )


def _solve_barycenter(problem: Problem, weights: Array, settings: Settings) -> Outcome:
    count, (n, m) = len(weights), problem.cost.shape
    posed = ffi.new("pdx_barycenter_problem *")
    _describe(posed.cost, problem.cost)
    posed.count, posed.histograms, posed.weights = count, _doubles(problem.a), _doubles(weights)
    chosen, _handle = _new_settings(settings, problem.precision)
    result = ffi.new(_RESULT)
    try:
        _check(lib.pdx_solve_barycenter(posed, chosen, result), result.message)
        outcome = _outcome(result, (count * n, count * m), arrays=True)
        u, v = (potentials.reshape(count, -1) for potentials in outcome.potentials)
        return outcome._replace(potentials=(u, v), barycenter=_copied(result.barycenter, m))
    finally:
        lib.pdx_free_result(result)


# A solve takes a workspace out for as long as it runs, so threads and callbacks never share one.
_idle_workspaces: deque[Any] = deque(maxlen=4)


def solve(problem: Problem, settings: Settings, arrays: bool = True) -> list[Outcome]:
    """Call ``pdx_solve_in``, or with a 2-D ``b`` ``pdx_solve_many`` on its rows."""
    if problem.barycenter_weights is not None:
        return [_solve_barycenter(problem, problem.barycenter_weights, settings)]
    posed, b, shape = _new_problem(problem), problem.b, problem.cost.shape
    chosen, _handle = _new_settings(settings, problem.precision)
    if b is not None and b.ndim == 2:
        results = ffi.new("pdx_result[]", len(b))
        try:
            _check(lib.pdx_solve_many(posed, len(b), chosen, results), results[0].message)
            return [_outcome(result, shape, arrays) for result in results]
        finally:
            lib.pdx_free_result(results)
    try:
        workspace = _idle_workspaces.pop()
    except IndexError:
        workspace = ffi.gc(lib.pdx_new_workspace(), lib.pdx_free_workspace)
    result = ffi.new(_RESULT)
    try:
        if code := lib.pdx_solve_in(workspace, posed, chosen, result):
            _check(code, result.message)
        return [_outcome(result, shape, arrays)]
    finally:
        lib.pdx_free_result(result)
        _idle_workspaces.append(workspace)


def _layout(struct: str, **members: DTypeLike) -> np.dtype[Any]:
    """A dtype that shows some members of a C struct; ``__`` in a name leads into an inner one."""
    offsets = [ffi.offsetof(struct, *name.split("__")) for name in members]
    fields: Any = {"names": [*members], "formats": [*members.values()], "offsets": offsets}
    layout: np.dtype[Any] = np.dtype(fields | {"itemsize": ffi.sizeof(struct)})
    return layout


FIGURES = ("value", "value_linear", "lower_bound", "marginal_error")
_POINTERS = _layout(
    "pdx_problem", **dict.fromkeys(("a", "b", "cost__values", "cost__x", "cost__y"), np.intp)
)
_RESULT_FIGURES = _layout(
    "pdx_result", status=np.intc, error=np.intc, iterations=np.int64, **dict.fromkeys(FIGURES, "d")
)
_STATUS_NAMES = np.array([_STATUSES[code] for code in range(len(_STATUSES))])


def solve_batch(
    problems: Problem,
    settings: Settings,
    indices: list[Array | None],
    potentials: tuple[Array, Array] | None,
    plans: Array | None,
) -> tuple[Array, Array]:
    """Call ``pdx_solve_batch``, with no work in Python for each problem.

    ``indices`` holds, for ``a``, ``b`` and each array of a dense cost or of points, every problem's
    place along the leading axis; None if the array is shared. ``potentials`` and ``plans`` are
    written. Returns the statuses, and records of the `FIGURES`, ``iterations`` and ``error``.
    """
    count = next(len(index) for index in indices if index is not None)
    first = _new_problem(problems)
    table = bytearray(ffi.buffer(first)) * count
    pointers = np.frombuffer(table, _POINTERS)
    of_cost = ("cost__x", "cost__y") if problems.cost.kind == "points" else ("cost__values",)
    stacks = problems.a, problems.b, *problems.cost.arrays
    for name, stack, index in zip(("a", "b", *of_cost), stacks, indices, strict=False):
        if index is not None:
            pointers[name] += index * stack.strides[0]
    batch = ffi.new("pdx_batch *", [count, ffi.from_buffer("pdx_problem[]", table)])
    if potentials is not None:
        batch.u, batch.v = map(_doubles, potentials)
    if plans is not None:
        batch.plans, batch.dtype = ffi.from_buffer(plans), _dtype_code(plans)
    chosen, _handle = _new_settings(settings, problems.precision)
    results = ffi.new("pdx_result[]", count)
    if (code := lib.pdx_solve_batch(batch, chosen, results)) == lib.PDX_ERROR_INTERRUPTED:
        _check(code, results[0].message)
    records = np.frombuffer(ffi.buffer(results), _RESULT_FIGURES)
    return _STATUS_NAMES[records["status"]], records


def _matrix_call(
    function: Any, cost: CostData, gibbs: Gibbs | None, threads: int, *arguments: Any
) -> None:
    described = ffi.new("pdx_cost_input *")
    _describe(described, cost)
    factors = ffi.NULL
    if gibbs is not None:
        factors = ffi.new("pdx_gibbs *", [gibbs.alpha, *map(_doubles, gibbs[1:])])
    control = ffi.new("pdx_control *", [threads, lib.on_poll])
    message = ffi.new("char[]", lib.PDX_MESSAGE_SIZE)
    _check(function(described, factors, *arguments, control, message), message)


def write_matrix(cost: CostData, gibbs: Gibbs | None, out: Array, threads: int = 0) -> None:
    """Fill a C-ordered float32 or float64 array with the cost, or with the Gibbs matrix."""
    _matrix_call(lib.pdx_write_matrix, cost, gibbs, threads, _dtype_code(out), ffi.from_buffer(out))


def apply_gibbs(cost: CostData, gibbs: Gibbs, vectors: Array, threads: int = 0) -> Array:
    """The Gibbs matrix times each row of ``vectors``, as rows."""
    products = np.empty((len(vectors), cost.shape[0]))
    arguments = len(vectors), _doubles(vectors), _doubles(products)
    _matrix_call(lib.pdx_apply_gibbs, cost, gibbs, threads, *arguments)
    return products


def _fill(target: Any, members: dict[str, Any]) -> None:
    """Arrays become pointers, lists arrays of pointers, dicts inner structs; None is left zero."""
    for name, value in members.items():
        if type(value) is list:
            for k, array in enumerate(value):
                if array is not None:
                    getattr(target, name)[k] = ffi.cast("void *", ffi.from_buffer(array))
        elif type(value) is np.ndarray:
            setattr(target, name, ffi.cast("void *", ffi.from_buffer(value)))
        elif type(value) is dict:
            _fill(getattr(target, name), value)
        elif type(value) is CostData:
            _describe(getattr(target, name), value)
        elif isinstance(value, np.dtype):
            setattr(target, name, _dtype_code(value))
        elif value is not None:
            setattr(target, name, value)


def differentiate(densities: dict[str, Any], task: dict[str, Any], threads: int) -> None:
    """Call ``pdx_weigh_densities``, or ``pdx_solve_adjoints`` if the task has a right side.

    The dicts hold the members of the structs in ``api/derivatives.h``, outputs included.
    """
    solves = "right" in task
    batch = ffi.new("pdx_densities *")
    posed = ffi.new("pdx_adjoints *" if solves else "pdx_weighings *")
    _fill(batch, densities)
    _fill(posed, task)
    control = ffi.new("pdx_control *", [threads, lib.on_poll])
    message = ffi.new("char[]", lib.PDX_MESSAGE_SIZE)
    function = lib.pdx_solve_adjoints if solves else lib.pdx_weigh_densities
    _check(function(batch, posed, control, message), message)


def isa() -> str:
    """The name of the kernels in use."""
    name = lib.pdx_isa()
    if not name:
        raise ValueError(f"POT_DUALEX_ISA must be one of {', '.join(available_isas())} on this CPU")
    return str(ffi.string(name).decode())


def available_isas() -> list[str]:
    """The kernels that this CPU can run, best first."""
    names: list[str] = []
    while name := lib.pdx_available_isa(len(names)):
        names.append(ffi.string(name).decode())
    return names


def select_isa(name: str) -> None:
    """Switch kernels for the calls that start afterwards."""
    if lib.pdx_select_isa(name.encode()) != lib.PDX_OK:
        raise ValueError(f"this CPU cannot run the {name!r} kernels")


def default_threads() -> int:
    """How many threads a large solve uses unless told otherwise."""
    return int(lib.pdx_default_threads())


def set_default_threads(threads: int) -> None:
    """Replace that default; 0 brings it back."""
    lib.pdx_set_default_threads(max(0, min(int(threads), 2**31 - 1)))


def memory_limit() -> float:
    """Bytes of physical memory, or the control group's limit if that is less."""
    return float(lib.pdx_memory_limit())
