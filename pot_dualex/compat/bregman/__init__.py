"""``ot.bregman``: the Sinkhorn functions. All but Greenkhorn run on one engine."""

from typing import Any

from ..._types import Progress
from .._routing import stands_in
from .arguments import Options
from .methods import run


@stands_in("bregman.sinkhorn")
def sinkhorn(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
    **kwargs: Any,
) -> Any:
    r"""The entropic plan from ``a`` to ``b`` under the cost ``M``, as ``ot.sinkhorn`` gives it.

    .. math::

       \min_{P \ge 0} \; \sum_{ij} P_{ij} M_{ij} + \mathrm{reg} \sum_{ij} P_{ij} \log P_{ij}
       \quad \text{such that} \quad P \mathbf{1} = a, \; P^\top \mathbf{1} = b

    Parameters
    ----------
    a, b : array_like
        Weights; ``[]`` is uniform. ``b`` may have shape ``(m, k)``. If the totals differ, ``b`` is
        rescaled to that of ``a``, and the call warns.
    M : array_like, sparse matrix, Points or Grid
        The ``(n, m)`` cost. An entry that is ``inf``, or missing, forbids its pair.
    reg : float
        The weight of the entropy, above zero.
    method : str
        ``"sinkhorn"``, ``"sinkhorn_log"``, ``"sinkhorn_stabilized"``,
        ``"sinkhorn_epsilon_scaling"`` or ``"greenkhorn"``. The first four differ only in their
        log and warm start.
    numItermax : int
        The most iterations.
    stopThr : float
        Stop at this 2-norm of the column error; for Greenkhorn, at this largest error.
    verbose, log, warn : bool
        Print the errors; return a log too; warn if the result has not converged.
    warmstart : pair of array_like, optional
        Log scalings; for the stabilized and epsilon-scaling methods, ``reg`` times those.
    threads, progress, time_limit
        As for :func:`transport`. With ``verbose``, the table takes the place of the bar.
    accelerate : bool
        False gives POT's own iterates.

    Returns
    -------
    array, or (array, dict) with ``log``
        The plan, sparse if ``M`` is. With a 2-D ``b``, the ``k`` costs instead.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> ot.sinkhorn([0.5, 0.5], [0.5, 0.5], [[2.0, 3.0], [3.0, 2.0]], reg=1.0).round(3)
    array([[0.366, 0.134],
           [0.134, 0.366]])
    """
    common = numItermax, stopThr, verbose, log, warn, warmstart
    options = Options(*common, threads, progress, time_limit, accelerate, kwargs)
    return run(method, a, b, M, reg, options)


@stands_in("bregman.sinkhorn2")
def sinkhorn2(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    method: str = "sinkhorn",
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = False,
    warmstart: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
    **kwargs: Any,
) -> Any:
    """The cost ``sum(P * M)`` of the plan of :func:`sinkhorn`, without the entropy term.

    The arguments are those of :func:`sinkhorn`. The plan itself is never formed.

    Examples
    --------
    >>> import pot_dualex as ot
    >>> cost = ot.sinkhorn2([0.5, 0.5], [0.5, 0.5], [[2.0, 3.0], [3.0, 2.0]], reg=1e-3)
    >>> round(float(cost), 6)  # although exp(-M / reg) underflows
    2.0
    """
    common = numItermax, stopThr, verbose, log, warn, warmstart
    options = Options(*common, threads, progress, time_limit, accelerate, kwargs)
    return run(method, a, b, M, reg, options, wants_plan=False)


@stands_in("bregman.sinkhorn_knopp")
def sinkhorn_knopp(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
    **kwargs: Any,
) -> Any:
    """:func:`~pot_dualex.sinkhorn` with ``method="sinkhorn"``."""
    common = numItermax, stopThr, verbose, log, warn, warmstart
    options = Options(*common, threads, progress, time_limit, accelerate, {})
    return run("sinkhorn", a, b, M, reg, options)


@stands_in("bregman.sinkhorn_log")
def sinkhorn_log(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 1000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
    **kwargs: Any,
) -> Any:
    """:func:`~pot_dualex.sinkhorn` with ``method="sinkhorn_log"``."""
    common = numItermax, stopThr, verbose, log, warn, warmstart
    options = Options(*common, threads, progress, time_limit, accelerate, {})
    return run("sinkhorn_log", a, b, M, reg, options)


@stands_in("bregman.greenkhorn")
def greenkhorn(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 10000,
    stopThr: float = 1e-9,
    verbose: bool = False,
    log: bool = False,
    warn: bool = True,
    warmstart: Any = None,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
) -> Any:
    """:func:`~pot_dualex.sinkhorn` with ``method="greenkhorn"``. An iteration scales one line."""
    common = numItermax, stopThr, verbose, log, warn, warmstart
    options = Options(*common, threads, progress, time_limit, accelerate, {})
    return run("greenkhorn", a, b, M, reg, options)


@stands_in("bregman.sinkhorn_stabilized")
def sinkhorn_stabilized(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 1000,
    tau: float = 1e3,
    stopThr: float = 1e-9,
    warmstart: Any = None,
    verbose: bool = False,
    print_period: int = 20,
    log: bool = False,
    warn: bool = True,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
    **kwargs: Any,
) -> Any:
    """:func:`~pot_dualex.sinkhorn` with ``method="sinkhorn_stabilized"``. ``tau`` is unused."""
    common = numItermax, stopThr, verbose, log, warn, warmstart
    own = {"print_period": print_period}
    options = Options(*common, threads, progress, time_limit, accelerate, own)
    return run("sinkhorn_stabilized", a, b, M, reg, options)


@stands_in("bregman.sinkhorn_epsilon_scaling")
def sinkhorn_epsilon_scaling(
    a: Any,
    b: Any,
    M: Any,
    reg: float,
    numItermax: int = 100,
    epsilon0: float = 1e4,
    numInnerItermax: int = 100,
    tau: float = 1e3,
    stopThr: float = 1e-9,
    warmstart: Any = None,
    verbose: bool = False,
    print_period: int = 10,
    log: bool = False,
    warn: bool = True,
    *,
    threads: int | None = None,
    progress: Progress = False,
    time_limit: float | None = None,
    accelerate: bool = True,
    **kwargs: Any,
) -> Any:
    """:func:`~pot_dualex.sinkhorn` with ``method="sinkhorn_epsilon_scaling"``.

    It takes at most ``numItermax * numInnerItermax`` iterations. ``epsilon0`` applies only with
    ``accelerate=False``; ``tau`` and ``print_period`` are unused.
    """
    common = numItermax, stopThr, verbose, log, warn, warmstart
    own = {"epsilon0": epsilon0, "numInnerItermax": numInnerItermax}
    options = Options(*common, threads, progress, time_limit, accelerate, own)
    return run("sinkhorn_epsilon_scaling", a, b, M, reg, options)
