"""The results of ``solve``, ``solve_sample`` and ``solve_batch``, on recorded arrays."""

from typing import Any

from ..._autodiff import recorded
from ..._autodiff.backends import detached
from ..._autodiff.operators import Library, Tensor, Tensors, dtype_name
from ..._autodiff.recorded import Later, Posed, Solved
from ..._autodiff.rules import total
from ..._types import Settings
from .._entropic import log_scalings_of, value_of
from .._exact import warning_of
from .._recorded import (
    Fields,
    exact_plan,
    first_dtype,
    pose,
    read_start,
    solve_by_scaling,
    solve_exactly,
    statuses,
    with_centred_gradients,
    with_reg,
)
from .._recorded_unbalanced import penalised, unbalanced_fields
from .balanced import LIMITS, results
from .constant import has_constant, shift_to_pots


def pose_solve(
    library: Library, a: Any, b: Any, M: Any, reg: Any, unbalanced: Any, potentials_init: Any
) -> Posed:
    """Absent weights take the cost's type, and the result takes that of ``a``."""
    posed = pose(library, a, b, M, first_dtype(library, M if a is None else a, b, M))
    if reg is not None:
        posed = with_reg(posed, reg)
    if unbalanced is not None:
        posed = penalised(posed, "unbalanced", unbalanced)
    return posed.started("potentials_init", read_start(potentials_init))


def matrix_fields(posed: Posed, settings: Settings, reg_type: str, grad: str, c: Any) -> Fields:
    """All the fields of ``solve``."""
    kind = posed.cost.kind
    if kind != "dense":
        posed = posed.copied()
    if posed.reg is None:
        solved, fields = exact_fields(posed, settings)
        fields["plan"] = Later(lambda: exact_plan(solved, sparse=kind == "sparse"))
    else:
        _, fields = entropic_fields(posed, settings, reg_type, grad, c)
    if kind == "dense":  # the caller may go on to change the matrix
        fields["plan"] = fields["plan"].get()
    return fields


def exact_fields(posed: Posed, settings: Settings, **how: Any) -> tuple[Solved, Fields]:
    """Only the value has a gradient. The plan is left to the caller."""
    solved = solve_exactly(posed, settings, **how)
    value, (u, v) = solved.cast(solved.value), solved.detached().potentials()
    status = statuses(solved)[0]
    fields = {"value": value, "value_linear": value, "potentials": (solved.cast(u), solved.cast(v))}
    return solved, {**fields, "status": status and (warning_of(status) or "Converged")}


def entropic_fields(
    posed: Posed,
    settings: Settings,
    reg_type: str,
    grad: str,
    c: Any = None,
    batch: bool = False,
) -> tuple[Solved, Fields]:
    """What was solved, and all the fields that follow. ``posed.start`` holds log scalings.

    ``batch`` follows POT's ``solve_batch``, which scales the rows and then the columns, and whose
    potentials have a gradient even in an envelope.
    """
    library = posed.library
    if grad == "detach":
        posed, c = posed.detached(), detached(c)
    if posed.penalties is not None:
        entropy = reg_type.lower() == "entropy"
        reference = entropy or c is not None, None if entropy else c
        return unbalanced_fields(posed, settings, *reference, LIMITS)
    if grad == "envelope":
        posed = with_centred_gradients(posed)
    given = [library.convert(weights, library.widest()) for weights in (posed.a, posed.b)]
    if grad in ("envelope", "detach"):
        options = {"limits": LIMITS}
        solved = recorded.solve(posed, settings, "scaling", options, cost_name="M", strict=False)
    else:
        if batch:  # the plan's mass follows b, which settles the gradients' constant
            ratio = total(given[1]) / total(given[0])
            dtypes = [*posed.weight_dtypes, dtype_name(posed.a)]
            posed = posed._replace(
                a=given[0] * (ratio / library.detached(ratio)), weight_dtypes=dtypes
            )
        solved = solve_by_scaling(posed, settings, "scaling", LIMITS)
    value = value_of(library.xp, solved.value, posed.weights(), given, posed.reg, reg_type)
    rest = solved.detached() if grad == "envelope" else solved

    def scalings() -> Tensors:
        source = solved if batch else rest
        at, potentials, weights = source.posed, source.potentials(), source.posed.weights()
        f, g = log_scalings_of(library.xp, potentials, weights, at.reg)
        if has_constant(at.cost) and at.start[0] is None:
            shift = shift_to_pots(library, potentials, weights, at.reg, at.cost.arrays[0], batch)
            f, g = f + shift, g - shift
        return rest.cast(f), rest.cast(g)

    return rest, {
        "value": solved.cast(value),
        "value_linear": rest.cast(rest.value_linear),
        "plan": Later(rest.plan, library),
        "potentials": Later(scalings, library),
    }


def _plan_block(
    i: Any, j: Any, X_a: Tensor, X_b: Tensor, f: Tensor, g: Tensor, solved: Solved
) -> Tensor:
    """A block of the plan, for a ``LazyTensor``."""
    i, j = ([k] if isinstance(k, int) else k for k in (i, j))
    posed, x, y = solved.posed, X_a[i, :], X_b[j, :]
    block = posed.cost._replace(shape=(len(x), len(y)), arrays=(x, y))
    (matrix,) = recorded.stored(posed.library, block, posed.library.widest()).arrays
    return solved.cast(posed.library.xp.exp(f[i, None] + g[None, j] - matrix / posed.reg))


def lazy_fields(solved: Solved, fields: Fields) -> Fields:
    """The entropic ``fields`` of points, with a lazy plan in place of the dense one."""
    posed, heard = solved.posed, solved.heard
    f, g = log_scalings_of(posed.library.xp, solved.potentials(), posed.weights(), posed.reg)
    (x, y), (u, v) = posed.cost.arrays, fields["potentials"].get()
    plan = results().LazyTensor(
        posed.cost.shape, _plan_block, X_a=x, X_b=y, f=f, g=g, solved=solved
    )
    errors = [outcome.marginal_error for outcome in heard.outcomes] if heard else []
    log = {"err": errors, "u": u, "v": v, "niter": heard and heard.iterations, "lazy_plan": plan}
    return {**fields, "plan": None, "lazy_plan": plan, "log": log}
