"""Runs blocks on a Dask cluster. Imported only when the caller holds a Client."""

import uuid
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import distributed

from .blocks import Block, Job, Solved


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
) -> tuple[int, Callable[[Block], Any], Callable[[set[Any]], dict[Any, Solved]]]:
    """How many blocks run at once, how to submit one, and how to wait for some."""
    if client.asynchronous:
        raise TypeError("executor must be a Dask Client made with asynchronous=False")
    plugin = f"pot_dualex-{uuid.uuid4().hex}"
    client.register_plugin(_SharedJob(job), name=plugin)
    stack.callback(client.unregister_worker_plugin, plugin)

    completed = distributed.as_completed(loop=client.loop)
    stack.callback(completed.clear)

    def submit(block: Block) -> Any:
        future = client.submit(_solve_block, plugin, block, pure=False)
        completed.add(future)
        return future

    def finished(_pending: set[Any]) -> dict[Any, Solved]:
        done = completed.next_batch()
        return dict(zip(done, client.gather(done), strict=True))  # one round trip for them all

    return max(sum(client.nthreads().values()), 1), submit, finished
