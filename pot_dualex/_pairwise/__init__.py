"""The distances between many histograms under one cost."""

import math
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import _engine
from .._arrays import mass_tolerance, number, thread_count
from .._costs import checked_problem, cost_data, describe_invalid_entry
from .._errors import CostError
from .._memory import new_matrix
from .._settings import checked_progress, checked_settings
from .._types import Array
from .blocks import split
from .engines import open_engine
from .histograms import as_histograms, check_totals
from .symmetry import is_symmetric, stays_for_free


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
    progress: bool | Callable[[int, int], object] | None = False,
    executor: Any = None,
) -> Array:
    """Compute ``transport(A[i], B[j], cost, ...).value`` for every ``i`` and ``j``.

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
    progress : bool or callable
        True shows a bar on stderr. A callable gets the number of pairs done, and their total.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs blocks of pairs in place of this process's threads. It is left open.

    Returns
    -------
    ndarray
        Of shape ``(len(A), len(B))``, with ``inf`` where forbidden pairs of bins leave no plan.
    """
    settings = checked_settings(method, eps, rtol, reg=reg, mass_tolerance=math.inf)
    if reg is not None:
        settings["tol"] = number("tol", tol)
    # What only the C core knows of the settings fails here, not in a worker.
    _engine.solve(checked_problem(None, None, cost_data([[0.0]])), settings)
    checked_progress(progress)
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

    done = stalled = 0
    with ExitStack() as stack:
        engine = open_engine(stack, executor, thread_count(threads), total, data, settings)
        report = progress if callable(progress) else _bar(stack, total) if progress else None
        for solved in engine.run(split(sources, targets, first_diagonal, engine.workers)):
            distances[solved.rows, solved.columns] = solved.values
            if mirrored:
                distances[solved.columns, solved.rows] = solved.values
            done += len(solved.values)
            stalled += solved.stalled
            if report:
                report(done, total)
    if stalled:
        message = f"{stalled} of {total} pairs stalled short of the accuracy that was asked for"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return distances


def _bar(stack: ExitStack, total: int) -> Callable[[int, int], object]:
    from tqdm import tqdm

    bar = stack.enter_context(tqdm(total=total, unit="pair"))
    return lambda done, _total: bar.update(done - bar.n)
