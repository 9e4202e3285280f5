import os
import signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pot_dualex import pairwise
from pot_dualex._pairwise import blocks

distributed = pytest.importorskip("distributed")

RNG = np.random.default_rng(0)
A, M = RNG.dirichlet(np.ones(20), 9), RNG.random((20, 20))


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def our_plugins(client):
    names = client.run(lambda dask_worker: list(dask_worker.plugins))
    return [sum(name.startswith("pot_dualex") for name in own) for own in names.values()]


def test_each_worker_gets_the_cost_once_and_drops_it_afterwards(client, monkeypatch):
    pickled, held = [], []

    def state(job):
        pickled.append(job)
        return job.__dict__

    def watch(done, total):
        if done == total:
            held.extend(our_plugins(client))

    monkeypatch.setattr(blocks.Job, "__getstate__", state, raising=False)
    distances = pairwise(A[:4], cost=M, executor=client, progress=watch)
    assert_array_equal(distances, pairwise(A[:4], cost=M))
    assert len(pickled) == 1
    assert held == [1, 1]
    assert our_plugins(client) == [0, 0]


@pytest.mark.parametrize("victims", [1, 2])
def test_nothing_is_lost_with_workers_killed_mid_run(client, victims):
    client.wait_for_workers(2)
    doomed = list(client.run(os.getpid).values())[:victims]

    def kill(done, total):
        while doomed and done == 5:
            os.kill(doomed.pop(), signal.SIGKILL)

    distances = pairwise(A, cost=M, executor=client, progress=kill)
    assert not doomed
    assert_array_equal(distances, pairwise(A, cost=M))
