"""Runs blocks on an executor or on Dask."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import ExitStack
from itertools import islice
from typing import Any

from .blocks import Block, Job, Solved

_LEAST_BACKLOG = 64  # a cluster may yet grow, and an adaptive one grows by its backlog


class Engine:
    """Keeps a bounded number of blocks in flight, and drops those that are left at the end."""

    def __init__(
        self,
        stack: ExitStack,
        workers: int,
        submit: Callable[[Block], Any],
        finished: Callable[[set[Any]], dict[Any, Solved]],
    ) -> None:
        self.workers = workers
        self._submit, self._finished = submit, finished
        self._pending: set[Any] = set()
        stack.callback(self._cancel)

    def run(self, blocks: Iterator[Block]) -> Iterator[Solved]:
        """The solved blocks, in any order."""
        while True:
            room = max(_LEAST_BACKLOG, 4 * self.workers) - len(self._pending)
            self._pending.update(map(self._submit, islice(blocks, room)))
            if not self._pending:
                return
            finished = self._finished(self._pending)
            self._pending.difference_update(finished)
            yield from finished.values()

    def _cancel(self) -> None:
        for future in self._pending:
            future.cancel()


def _finished(pending: set[Any]) -> dict[Any, Solved]:
    # The timeout lets Python see a Ctrl-C that was delivered to another thread.
    done = futures.wait(pending, 0.05, futures.FIRST_COMPLETED).done
    return {future: future.result() for future in done}


def open_engine(stack: ExitStack, executor: Any, job: Job) -> Engine:
    """The engine for ``executor``, which lasts as long as ``stack``."""
    distributed = sys.modules.get("distributed")
    if distributed and isinstance(executor, distributed.Client):
        from .dask import open_cluster

        return Engine(stack, *open_cluster(stack, executor, job))
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r}"
        )
    # The Executor interface does not tell its size, but most keep the standard library's name.
    workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    cancelled = None
    if type(executor) is futures.ThreadPoolExecutor:  # shares our memory, so a solve can be ended
        over = threading.Event()
        stack.callback(over.set)
        cancelled = over.is_set
    return Engine(
        stack, workers, lambda block: executor.submit(job.solve, block, cancelled), _finished
    )
