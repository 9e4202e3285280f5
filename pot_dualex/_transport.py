"""The native entry point."""

from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _engine
from ._arrays import number
from ._autodiff.backends import is_dynamo_tracing, outside_dynamo
from ._autodiff.recorded import members, recorder
from ._costs import checked_problem, cost_data
from ._marginals import checked_reference, fold_reference, marginal_fields, unfold_reference
from ._recorded_solution import transport_recorded
from ._settings import checked_settings, starting_potentials
from ._solution import Solution
from ._types import Progress


def transport(
    a: ArrayLike | None,
    b: ArrayLike | None,
    cost: Any,
    *,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    reg: float | None = None,
    tol: float = 1e-9,
    threads: int | None = None,
    time_limit: float | None = None,
    max_passes: float | None = None,
    progress: Progress = False,
    potentials_init: tuple[ArrayLike, ArrayLike] | None = None,
    accelerate: bool = True,
    entropy: float | None = None,
    step: float | None = None,
    unbalanced: float | tuple[float, float] | None = None,
    partial: float | None = None,
    reference: ArrayLike | Literal["counting"] | None = None,
) -> Solution:
    r"""Find the cheapest plan that moves the weights ``a`` to the weights ``b``.

    .. math::

       \min_{P \ge 0} \; \sum_{ij} P_{ij} C_{ij}
       \quad \text{such that} \quad P \mathbf{1} = a, \; P^\top \mathbf{1} = b

    With ``reg`` the objective gains :math:`\mathrm{reg} \sum_{ij} P_{ij} \log (P_{ij} / a_i b_j)`.

    The solve stops when ``gap <= max(eps, rtol * abs(value))``; with both zero it is exact. At a
    limit it returns the best feasible plan so far, with its true gap. No input is changed.

    Parameters
    ----------
    a, b : array_like or None
        Weights that are not negative, with equal totals up to rounding. None is uniform, with the
        other side's total, or with 1.
    cost : array_like, sparse matrix, Points or Grid
        The ``(n, m)`` cost. An entry that is ``inf``, or missing from a sparse matrix, forbids
        its pair.
    method : str
        ``"auto"``, ``"simplex"``, ``"dualex"``, ``"dualex_theory"``, ``"mirror_prox"``,
        ``"sinkhorn"``, ``"greenkhorn"``, ``"apdagd"`` or ``"apdamd"``.
    eps, rtol : float
        The absolute and the relative gap that are good enough.
    reg : float, optional
        Solve the entropic problem at this weight, by ``"auto"`` or one of the last four methods.
    tol : float
        With ``reg``, stop at this l1 marginal error, as a fraction of the total mass.
    threads : int, optional
        The most threads to use. The result is the same to the bit for any number.
    time_limit : float, optional
        Seconds after which to stop. Building the plan and its bound then takes a few more passes.
    max_passes : float, optional
        Passes over the cost after which to stop.
    progress : bool or callable
        True shows a bar on stderr. A callable gets each :class:`Report`; what it raises ends the
        solve and reaches you.
    potentials_init : pair of array_like, optional
        The ``potentials`` of a similar problem, to start from.
    accelerate : bool
        With ``reg``, False gives the method's plain iterates.
    entropy, step : float, optional
        For ``"mirror_prox"`` and ``"dualex"``: the weight of the regulariser's entropy, and the
        step size on a cost scaled to a range of 1.
    unbalanced : float or pair of float, optional
        With ``reg``, let the marginals differ from ``a`` and ``b``, at this price for each unit of
        KL divergence; ``inf`` keeps one fixed. The totals may then differ.
    partial : float, optional
        With ``reg``, move only this much mass, with ``a`` and ``b`` as upper bounds.
    reference : "counting" or array_like, optional
        With ``reg``, the measure that the entropy is relative to, in place of ``outer(a, b)``.

    Returns
    -------
    Solution
        If torch or JAX records an input, its arrays are tensors with derivatives: see
        :doc:`gradients`.

    Raises
    ------
    InfeasibleError
        If the forbidden pairs leave no plan.
    ValueError, TypeError
        If an argument is invalid.
    MemoryError
        If an allocation fails.

    Examples
    --------
    >>> from pot_dualex import transport
    >>> solution = transport([0.5, 0.5], [0.25, 0.75], [[0, 1], [2, 1]])
    >>> solution.status, solution.lower_bound, solution.value
    ('optimal', 0.75, 0.75)
    >>> solution.plan
    array([[0.25, 0.25],
           [0.  , 0.5 ]])
    >>> transport([0.5, 0.5], [0.25, 0.75], [[0, 1], [2, 1]], reg=1.0).plan.round(3)
    array([[0.207, 0.293],
           [0.043, 0.457]])
    """
    library = recorder(a, b, cost, reg, reference, *members(unbalanced))
    if library is None and is_dynamo_tracing():
        arguments = {name: x for name, x in locals().items() if name != "library"}
        solution: Solution = outside_dynamo(transport, (), arguments)
        return solution
    plain_reg = reg if library is None or reg is None else 1.0  # the solve checks a recorded one
    settings = checked_settings(method, eps, rtol, threads, time_limit, progress, plain_reg)
    if reg is not None:
        settings["tol"] = number("tol", tol)
    if not accelerate:
        settings["accelerate"] = False
    if max_passes is not None:
        settings["max_passes"] = number("max_passes", max_passes)
    for name, value in (("entropy", entropy), ("step", step)):
        if value is None:
            continue
        if method not in ("mirror_prox", "dualex"):
            raise ValueError(
                f"{name} applies to the methods mirror_prox and dualex, not {method!r}"
            )
        settings[name] = number(name, value, positive=True)
    relaxed = unbalanced is not None or partial is not None or reference is not None
    if relaxed and reg is None:
        raise ValueError("unbalanced, partial and reference need reg")
    if isinstance(reference, str) and reference != "counting":
        raise ValueError(f'reference must be "counting" or a matrix, not {reference!r}')
    if library is not None:
        if partial is not None:
            raise NotImplementedError("partial transport has no derivative here: detach the arrays")
        arrays = a, b, cost
        return transport_recorded(
            library, arrays, reg, unbalanced, reference, potentials_init, settings
        )
    problem = checked_problem(a, b, cost_data(cost))
    if potentials_init is not None:
        settings["u"], settings["v"] = starting_potentials(potentials_init, problem.cost.shape)
    if relaxed:
        settings |= marginal_fields(unbalanced, partial, counting=reference is not None)
    if reference is None or isinstance(reference, str):
        (outcome,) = _engine.solve(problem, settings)
    else:
        c = checked_reference(reference, problem.cost.shape)
        problem = problem._replace(cost=fold_reference(problem.cost, c, settings["reg"]))
        (folded,) = _engine.solve(problem, settings)
        outcome = unfold_reference(folded, problem.cost, c, settings["reg"])
    return Solution(outcome, problem.cost, problem.a, problem.b)
