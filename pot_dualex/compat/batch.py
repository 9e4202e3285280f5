"""``solve_batch``: many problems of one shape, spread over the cores."""

from typing import Any

import numpy as np

from .._arrays import real_array
from .._autodiff.backends import needs_gradient, to_numpy
from .._autodiff.envelope import tie, tie_to_weights
from .._costs import cost_data
from .._plan import dense_plan
from .._types import Array
from ._balanced import Solved, entropic, exact, is_exact
from ._conventions import MismatchError, histogram, style_of, tolerance_of, warn
from ._routing import HandOver, stands_in
from ._spread import spread


def _check_options(reg: Any, method: str, reg_type: str, grad: str) -> None:
    for name, given, known in (
        ("method", method, ("auto", "proximal", "log_sinkhorn", "sinkhorn")),
        ("reg_type", reg_type, ("kl", "entropy")),
        ("grad", grad, ("detach", "autodiff", "last_step", "envelope")),
    ):
        if given not in known:
            raise ValueError(f"Unknown {name}: {given!r}. It must be one of {', '.join(known)}")
    if method.endswith("sinkhorn") and (reg is None or not reg > 0):
        raise ValueError(f"Sinkhorn methods require a strictly positive reg, not {reg}")


@stands_in("batch.solve_batch")
def solve_batch(
    M: Any,
    reg: Any = None,
    a: Any = None,
    b: Any = None,
    max_iter: int = 1000,
    tol: float = 1e-5,
    method: str = "auto",
    inner_iter: int = 1,
    inner_reg: float = 1e-3,
    reg_type: str = "entropy",
    grad: str = "envelope",
) -> Any:
    """Solve a batch of transport problems over all cores, as ``ot.solve_batch`` does.

    Parameters
    ----------
    M : array_like
        The costs, of shape ``(B, n, m)``.
    reg : float, optional
        The weight of the regulariser. None or 0 is exact.
    a, b : array_like, optional
        The weights, of shapes ``(B, n)`` and ``(B, m)``. None is uniform.
    max_iter, tol
        With ``reg``, as in :func:`solve`.
    method : str
        With ``reg``: ``"sinkhorn"`` returns scalings as the potentials, where ``"auto"`` and
        ``"log_sinkhorn"`` return their logarithms; ``"proximal"`` goes to POT.
    inner_iter, inner_reg
        For POT's ``"proximal"``.
    reg_type : str
        ``"entropy"`` or ``"kl"``, as in :func:`solve`.
    grad : str
        With inputs that record a gradient: ``"envelope"`` differentiates the values at the optimum,
        ``"detach"`` gives no gradient, and the other modes go to POT.

    Returns
    -------
    ot.utils.OTResult
        Its values, plans and potentials have a leading axis of length ``B``.
    """
    if needs_gradient(reg):
        raise HandOver("a gradient for reg")
    style = style_of(M, a, b)
    _check_options(reg, method, reg_type, grad)
    if method == "proximal" and not is_exact(reg):
        raise HandOver("another method")
    if grad in ("autodiff", "last_step") and needs_gradient(M, a, b):
        raise HandOver("a gradient through the iterations")
    from ._results import result

    costs = real_array("M", to_numpy(M))
    if costs.ndim != 3 or costs.size == 0:
        raise ValueError(f"M must be a non-empty batch of matrices, not of shape {costs.shape}")
    count, n, m = costs.shape
    sides = []
    for name, given, length in (("a", a, n), ("b", b, m)):
        weights = histogram(name, given, (count, length))
        if weights.shape not in ((count, length), (1, length), (length,)):
            raise MismatchError(f"{name} must have shape {count, length}, not {weights.shape}")
        sides.append(np.broadcast_to(weights, (count, length)))
    p, q = sides
    plans: Array = np.empty(costs.shape, style.plan_dtype)
    tolerance = tolerance_of(a, b)

    def solve_one(k: int, **control: Any) -> Solved:
        cost = cost_data(costs[k], "M")
        control["mass_tolerance"] = tolerance
        try:
            if is_exact(reg):
                solved = exact(p[k], q[k], cost, None, **control)
            else:
                solved = entropic(p[k], q[k], cost, reg, reg_type, max_iter, tol, **control)
        except ValueError as error:
            raise type(error)(f"problem {k}: {error}") from None
        plans[k] = dense_plan(solved.parts, cost, plans.dtype)
        return solved

    batch = spread(solve_one, count, (n, m))
    if troubled := [k for k, solved in enumerate(batch) if solved.warning]:
        first = troubled[0]
        warn(f"{batch[first].warning} (problem {first}; {len(troubled)} of {count} in all)")

    value = style.array(np.array([solved.value for solved in batch]))
    value_linear = style.array(np.array([solved.value_linear for solved in batch]))
    if grad != "detach" and needs_gradient(M, a, b):
        u, v = (np.array([solved.slopes[side] for solved in batch]) for side in (0, 1))
        value = tie_to_weights(tie(value, M, plans), a, b, u, v)
        value_linear = value if is_exact(reg) else tie(value_linear, M, plans)
    f, g = (np.array([solved.potentials[side] for solved in batch]) for side in (0, 1))
    if method == "sinkhorn":
        f, g = np.exp(f), np.exp(g)
    return result(
        style,
        value=value,
        value_linear=value_linear,
        plan=style.array(plans),
        potentials=(style.array(f), style.array(g)),
        log={"n_iter": max(solved.iterations for solved in batch)},
    )
