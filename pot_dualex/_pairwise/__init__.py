"""The distances between many histograms under one cost."""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import _engine
from .._arrays import mass_tolerance, number, precision_of
from .._costs import checked_problem, cost_data, describe_invalid_entry
from .._errors import CostError
from .._memory import new_matrix
from .._settings import checked_progress, checked_settings
from .._types import Array
from .blocks import Job, split
from .engines import open_engine
from .histograms import as_histograms, check_totals
from .support import cloud_sizes
from .symmetry import is_symmetric, stays_for_free

_REPORTS = 64  # the fewest blocks that make a progress bar move smoothly
_BLOCKS_PER_WORKER = 32  # so that all of them finish together


def pairwise(
    A: Any,
    B: Any = None,
    *,
    cost: Any,
    method: str = "auto",
    eps: float = 0.0,
    rtol: float = 0.0,
    reg: float | None = None,
    tol: float = 1e-9,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: bool | Callable[[int, int], object] | None = False,
    executor: Any = None,
) -> Array:
    r"""Compute ``transport(A[i], B[j], cost, ...).value`` for every ``i`` and ``j``.

    .. math:: D_{ij} = \min \{ \langle P, C \rangle : P \ge 0,\ P 1 = A_i,\ P^\top 1 = B_j \}

    All the input is checked before any work starts, and a bad row is named by its index.

    Parameters
    ----------
    A, B : array_like or sparse matrix
        One histogram in each row, all with the same total. On a :class:`Grid` they may be stacks
        of images. Without ``B``, the rows of ``A`` are compared with each other.
    cost : array_like, sparse matrix, Points or Grid
        The cost between the bins of ``A`` and the bins of ``B``.
    method, eps, rtol, reg, tol
        As in :func:`transport`, for each pair. The default is exact.
    threads : int, optional
        The most threads to use. With ``executor``, the threads of each solve, by default one.
    time_limit : float, optional
        Seconds for the whole call. A pair that is unsolved by then gets the value of a feasible
        plan, which may be far above its distance. The call warns, and the warning's ``unsolved``
        is a boolean matrix that marks those pairs.
    progress : bool or callable
        True shows a bar on stderr. A callable gets the number of pairs done, and their total.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs blocks of pairs in place of this process's threads. It is left open.

    Returns
    -------
    ndarray
        Of shape ``(len(A), len(B))``, with ``inf`` where forbidden pairs of bins leave no plan.

    Examples
    --------
    >>> from pot_dualex import Grid, pairwise
    >>> pairwise([[1, 0, 0], [0, 0, 1], [0.5, 0.5, 0]], cost=Grid(3, "cityblock"))
    array([[0. , 2. , 0.5],
           [2. , 0. , 1.5],
           [0.5, 1.5, 0. ]])
    """
    deadline = None if time_limit is None else time.time() + number("time_limit", time_limit)
    if threads is None and executor is not None:
        threads = 1
    settings = checked_settings(method, eps, rtol, threads, reg=reg, mass_tolerance=math.inf)
    if reg is not None:
        settings["tol"] = number("tol", tol)
    # What only the C core knows of the settings fails here, not in a worker.
    _engine.solve(checked_problem(None, None, cost_data([[0.0]])), settings)
    reported = checked_progress(progress)
    data = cost_data(cost)
    if message := describe_invalid_entry("cost", data):
        raise CostError(message)
    if B is None and data.shape[0] != data.shape[1]:
        raise ValueError(f"without B the cost must be square, not of shape {data.shape}")
    sources = as_histograms("A", A, data, 0)
    targets = sources if B is None else as_histograms("B", B, data, 1)
    check_totals(sources, None if B is None else targets, mass_tolerance(A, B))

    shape = sources.shape[0], targets.shape[0]
    distances = new_matrix(shape, np.float64, "a distance matrix", "pass fewer rows at a time")
    mirrored = B is None and is_symmetric(data)
    first_diagonal, total = -shape[0], distances.size
    if mirrored:
        first_diagonal = int(reg is None and stays_for_free(data))
        total = (shape[0] - first_diagonal) * (shape[0] - first_diagonal + 1) // 2

    job = Job(data, settings, precision_of(A, B), cloud_sizes(sources, targets, data), deadline)
    done, unsolved, limited = 0, np.zeros(shape, bool), False
    with ExitStack() as stack:
        engine = None if executor is None else open_engine(stack, executor, job)
        workers = engine.workers if engine else 0
        count = max(_REPORTS if reported else 1, _BLOCKS_PER_WORKER * workers)
        blocks = split(sources, targets, first_diagonal, count, job.most_rows)
        report = progress if callable(progress) else _bar(stack, total) if reported else None
        for solved in engine.run(blocks) if engine else map(job.solve, blocks):
            late = solved.status == "time_limit"
            short, limited = late | (solved.status == "stalled"), limited or bool(late.any())
            i, j = solved.rows, solved.columns
            distances[i, j], unsolved[i, j] = solved.values, short
            if mirrored:
                distances[j, i], unsolved[j, i] = solved.values, short
            done += len(solved.values)
            if report:
                report(done, total)
    if unsolved.any():
        cause = "reached time_limit" if limited else "stalled"
        warning = RuntimeWarning(f"some pairs {cause} short of the accuracy that was asked for")
        vars(warning).update(unsolved=unsolved)  # a text that varied would be shown each time
        warnings.warn(warning, stacklevel=2)
    return distances


def _bar(stack: ExitStack, total: int) -> Callable[[int, int], object]:
    from tqdm import tqdm

    bar = stack.enter_context(tqdm(total=total, unit="pair"))
    return lambda done, _total: bar.update(done - bar.n)
