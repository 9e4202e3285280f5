"""The binding to the C core: the only module that touches cffi.

Callers pass checked arrays: aligned, in native byte order, and contiguous float64 unless they are
a dense cost.
"""

import operator
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ._errors import CostError, MassError, RangeError, WeightError
from ._types import METHODS, METRICS, Array, CostData, Gibbs, PlanParts, Report

try:
    from ._core import ffi, lib
except ModuleNotFoundError as error:
    if error.name != f"{__package__}._core":
        raise
    raise ImportError(
        f"the C core is not built beside {__file__}. In a checkout, run `pip install -e .`; "
        "to use an installed copy, start Python outside the checkout."
    ) from None

_T = TypeVar("_T")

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
_CODES = {
    name: getattr(lib, f"PDX_{name.upper()}")
    for name in (*METHODS, *METRICS, "dense", "sparse", "points", "grid")
}
NORMS = {"l1": lib.PDX_NORM_1, "l2": lib.PDX_NORM_2, "max": lib.PDX_NORM_MAX}
_FLOAT64, _INT32 = np.dtype(np.float64), np.dtype(np.int32)
_REPORT = np.dtype([(name, np.float64) for name in Report._fields])
_VALUE: Callable[[Any], float] = operator.attrgetter("value_linear")
_DOUBLES, _PROBLEM, _RESULT = map(ffi.typeof, ("double[]", "pdx_problem *", "pdx_result *"))


class Outcome(NamedTuple):
    """A ``pdx_result``, copied out."""

    status: str
    method: str
    value: float
    value_linear: float
    lower_bound: float
    marginal_error: float
    potentials: tuple[Array, Array]
    parts: PlanParts
    passes: float
    iterations: int
    history: Array


class _Raised(threading.local):
    """What a callback raised on this thread, until the C call has unwound."""

    error: BaseException | None = None


_raised = _Raised()


def _hold(_kind: object, error: BaseException, traceback: Any) -> None:
    _raised.error = error.with_traceback(traceback)


@ffi.def_extern(error=1, onerror=_hold)
def on_poll(user: Any) -> bool:
    # Entering Python is what lets a pending signal handler run and raise.
    return bool(user and ffi.from_handle(user)[1]())


@ffi.def_extern(error=1, onerror=_hold)
def on_report(user: Any, report: Any) -> int:
    ffi.from_handle(user)[0](Report(*(getattr(report, name) for name in Report._fields)))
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
        target.dtype = lib.PDX_FLOAT32 if size == 4 else lib.PDX_FLOAT64
        down, across = matrix.strides
        target.row_stride, target.column_stride = down // size, across // size
    elif cost.kind == "sparse":
        start, columns, values = cost.arrays
        target.row_start = ffi.from_buffer("int64_t[]", start)
        target.columns = ffi.from_buffer("int32_t[]", columns)
        target.values = _doubles(values)
    elif cost.kind == "points":
        target.x, target.y = map(_doubles, cost.arrays)
        target.dimension = cost.arrays[0].shape[1]
        target.metric = _CODES[cost.metric]
    else:
        target.shape, target.spacing = (axes.tolist() for axes in cost.arrays)
        target.dimension = len(cost.arrays[0])
        target.metric = _CODES[cost.metric]


def _never() -> bool:
    return False


def _new_settings(
    method: str,
    report: Callable[[Report], object] | None,
    cancelled: Callable[[], bool] | None,
    potentials: tuple[Array, Array] | None,
    threads: int,
    fields: dict[str, float],
) -> tuple[Any, Any]:
    """A ``pdx_settings``, and a handle that must live as long."""
    settings = ffi.new("pdx_settings *")
    lib.pdx_default_settings(settings)
    settings.method = _CODES[method]
    for name, value in fields.items():
        setattr(settings, name, value)
    if potentials is not None:
        settings.u, settings.v = map(_doubles, potentials)
    control = settings.control
    control.threads = threads
    control.interrupted = lib.on_poll
    handle = None
    if report or cancelled:
        control.user = handle = ffi.new_handle((report, cancelled or _never))
    if report:
        control.progress = lib.on_report
    return settings, handle


# The C core only reads its settings, so calls can share these.
_DEFAULTS, _ = _new_settings("auto", None, None, None, 0, {})


def _problem(a: Array | None, b: Array | None, cost: CostData) -> Any:
    problem = ffi.new(_PROBLEM)
    _describe(problem.cost, cost)
    problem.a, problem.b = _doubles(a), _doubles(b)
    return problem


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


def _outcome(result: Any, n: int, m: int) -> Outcome:
    return Outcome(
        _STATUSES[result.status],
        ffi.string(result.method).decode(),
        result.value,
        result.value_linear,
        result.lower_bound,
        result.marginal_error,
        (_copied(result.u, n), _copied(result.v, m)),
        _parts(result.plan, n, m),
        result.passes,
        result.iterations,
        _copied(result.history, result.history_length, _REPORT),
    )


def solve(
    a: Array | None,
    b: Array | None,
    cost: CostData,
    method: str = "auto",
    report: Callable[[Report], object] | None = None,
    cancelled: Callable[[], bool] | None = None,
    potentials: tuple[Array, Array] | None = None,
    threads: int = 0,
    **fields: float,
) -> Outcome:
    """Call ``pdx_solve``. ``fields`` are numeric members of ``pdx_settings``."""
    problem = _problem(a, b, cost)
    settings, _handle = _new_settings(method, report, cancelled, potentials, threads, fields)
    result = ffi.new(_RESULT)
    try:
        _check(lib.pdx_solve(problem, settings, result), result.message)
        return _outcome(result, *cost.shape)
    finally:
        lib.pdx_free_result(result)


def _solve_plainly(
    a: Array, b: Array, cost: CostData, read: Callable[[Any], _T], settings: Any = _DEFAULTS
) -> _T | None:
    result = ffi.new(_RESULT)
    try:
        code = lib.pdx_solve(_problem(a, b, cost), settings, result)
        if code == lib.PDX_ERROR_INTERRUPTED:
            _check(code, result.message)
        solved = code == lib.PDX_OK and result.status in (lib.PDX_OPTIMAL, lib.PDX_CONVERGED)
        return read(result) if solved else None
    finally:
        lib.pdx_free_result(result)


def optimal_value(a: Array, b: Array, cost: CostData) -> float | None:
    """The value of an exact solve with default settings, at the least cost in Python.

    None if the problem is invalid or has no optimum: `solve` then says why.
    """
    return _solve_plainly(a, b, cost, _VALUE)


def converged_value(a: Array, b: Array, cost: CostData, **fields: float) -> float | None:
    """As `optimal_value`, for the cost of an entropic plan with these members of the settings."""
    settings, _ = _new_settings("auto", None, None, None, 0, fields)
    return _solve_plainly(a, b, cost, _VALUE, settings)


def optimum(a: Array, b: Array, cost: CostData) -> tuple[float, Array, Array, PlanParts] | None:
    """As `optimal_value`, with both potentials and the plan."""
    n, m = cost.shape
    return _solve_plainly(
        a, b, cost, lambda r: (r.value, _copied(r.u, n), _copied(r.v, m), _parts(r.plan, n, m))
    )


def solve_many(
    a: Array | None,
    b: Array,
    cost: CostData,
    method: str = "auto",
    report: Callable[[Report], object] | None = None,
    threads: int = 0,
    **fields: float,
) -> list[Outcome]:
    """Call ``pdx_solve_many`` with the rows of ``b``."""
    problem = _problem(a, b, cost)
    settings, _handle = _new_settings(method, report, None, None, threads, fields)
    results = ffi.new("pdx_result[]", len(b))
    try:
        _check(lib.pdx_solve_many(problem, len(b), settings, results), results[0].message)
        return [_outcome(result, *cost.shape) for result in results]
    finally:
        lib.pdx_free_result(results)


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
    dtype = lib.PDX_FLOAT32 if out.itemsize == 4 else lib.PDX_FLOAT64
    _matrix_call(lib.pdx_write_matrix, cost, gibbs, threads, dtype, ffi.from_buffer(out))


def apply_gibbs(cost: CostData, gibbs: Gibbs, vectors: Array, threads: int = 0) -> Array:
    """The Gibbs matrix times each row of ``vectors``, as rows."""
    products = np.empty((len(vectors), cost.shape[0]))
    arguments = len(vectors), _doubles(vectors), _doubles(products)
    _matrix_call(lib.pdx_apply_gibbs, cost, gibbs, threads, *arguments)
    return products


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
