"""Runs blocks on a Dask cluster. Imported only when the caller holds a Client."""

import uuid
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import distributed

from .blocks import Block, Job, Solved

_LEAST_WORKERS = 16  # a cluster may yet grow, and an adaptive one grows by its backlog


class _SharedJob(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler keeps a plugin, and sends it once to each worker that is there or joins.

    Scattered data would be lost with the workers that hold it.
    """

    def __init__(self, job: Job) -> None:
        self.job = job


def _solve_block(plugin: str, block: Block) -> Solved:
    job: Job = distributed.get_worker().plugins[plugin].job
    return job.solve(block)


def open_cluster(
    stack: ExitStack, client: Any, job: Job
) -> tuple[int, Callable[[Block], Any], Callable[[set[Any]], set[Any]]]:
    """How many blocks run at once, how to submit one, and how to wait for some."""
    if client.asynchronous:
        raise TypeError("executor must be a Dask Client made with asynchronous=False")
    plugin = f"pot_dualex-{uuid.uuid4().hex}"
    client.register_plugin(_SharedJob(job), name=plugin)
    stack.callback(client.unregister_worker_plugin, plugin)

    def submit(block: Block) -> Any:
        return client.submit(_solve_block, plugin, block, pure=False)

    def finished(pending: set[Any]) -> set[Any]:
        with client.as_current():
            return set(distributed.wait(pending, return_when="FIRST_COMPLETED").done)

    return max(sum(client.nthreads().values()), _LEAST_WORKERS), submit, finished
