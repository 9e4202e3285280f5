"""Spreads the solves of a batch over the cores."""

import itertools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from . import _native
from ._arrays import thread_count

_T = TypeVar("_T")

# Below this many entries a solve is mostly Python, and threads would only queue for the GIL.
_FEWEST_ENTRIES = 1024


def spread(
    solve: Callable[..., _T], count: int, shape: tuple[int, int], threads: int | None = None
) -> list[_T]:
    """``solve(k, threads=..., cancelled=...)`` for each ``k`` below ``count``.

    If some fail, the others are stopped and the first error is raised.
    """
    cores = thread_count(threads) or _native.default_threads()
    workers = min(cores, count)
    if workers < 2 or shape[0] * shape[1] < _FEWEST_ENTRIES:
        return [solve(k, threads=cores) for k in range(count)]
    from concurrent.futures import ThreadPoolExecutor

    results: list[Any] = [None] * count
    tickets, stop = itertools.count(), threading.Event()
    errors: list[BaseException] = []

    def work() -> None:
        try:
            while not stop.is_set() and (k := next(tickets)) < count:
                results[k] = solve(k, threads=cores // workers, cancelled=stop.is_set)
        except BaseException as error:
            errors.append(error)  # before `stop`, which makes the other workers raise too
            stop.set()

    with ThreadPoolExecutor(workers) as pool:
        try:
            for job in [pool.submit(work) for _ in range(workers)]:
                job.result()
        finally:
            stop.set()
    if errors:
        raise errors[0]
    return results
