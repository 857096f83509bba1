"""Dask's distributed scheduler, with worker processes on loopback."""

import os
import pickle
import signal

import dask
import dask.array
import distributed
import numpy as np
import pytest

import frsvt
from benchmarks.datasets import corrupted_low_rank
from benchmarks.harness import relative_error
from frsvt._sweeps.measurements import Gram
from frsvt._sweeps.shard import Shard, StepLog
from tests.helpers import planted, random_mask
from tests.sweeps.conftest import start_cluster

M, L = corrupted_low_rank(4000, 150, rank=4)


@pytest.mark.parametrize("chunks", [-1, (-1, 10), ((1, 0, 3000, 999), (149, 1)), (97, 150)])
def test_any_chunking_gives_the_answer_in_memory(on_cluster, chunks):
    result = frsvt.rpca(dask.array.from_array(M, chunks=chunks))
    assert relative_error(result.low_rank, frsvt.rpca(M).low_rank) < 1e-6


def test_chunks_of_unknown_size(on_cluster):
    array = dask.array.from_array(M, chunks=(1000, -1))
    chosen = array[dask.array.arange(4000, chunks=1000) % 2 == 0]
    assert relative_error(frsvt.rpca(chosen).low_rank, L[::2]) < 1e-5
    assert np.isnan(chosen.shape[0])


def test_blocks_stay_where_they_are_and_the_graph_does_not_grow(on_cluster):
    tasks, moved = [], []

    def look(_):
        tasks.append(on_cluster.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        counts = on_cluster.run(lambda dask_worker: dask_worker.state.transfer_incoming_count_total)
        moved.append(sum(counts.values()))

    frsvt.rpca(dask.array.from_array(M, chunks=(2000, -1)), callback=look)
    assert len(tasks) > 15
    assert max(tasks[-5:]) <= max(tasks[:5]) + 4  # A sweep's tasks go a moment after it.
    assert moved[-1] == moved[0]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_workers_may_be_killed_during_and_after_a_solve():
    with start_cluster() as cluster, distributed.Client(cluster) as client:
        killed = []

        def kill_a_holder():
            holders = [worker for worker, keys in client.has_what().items() if keys]
            (pid,) = client.run(os.getpid, workers=holders[:1]).values()
            os.kill(pid, signal.SIGKILL)
            killed.append(pid)

        result = frsvt.rpca(
            dask.array.from_array(M, chunks=(1000, -1)),
            callback=lambda iteration: kill_a_holder() if iteration.n_iter == 8 else None,
        )
        client.wait_for_workers(2)
        kill_a_holder()
        assert len(set(killed)) == 2
        assert relative_error(result.low_rank, frsvt.rpca(M).low_rank) < 1e-6


def add_one(block):
    block.matrix += 1
    return (block.matrix.sum(),)


def test_a_shard_applies_each_change_once_wherever_it_is():
    shard = Shard(np.ones((5, 2)), 0, 1.0, work=True)
    assert shard.run(StepLog(1, (add_one,)), None) is None
    for _ in range(2):
        assert shard.run(StepLog(0, (add_one, add_one)), None) == (20,)
    twin = pickle.loads(pickle.dumps(shard))
    assert twin.run(StepLog(2, (add_one,)), None) == (30,)
    np.testing.assert_array_equal(shard.run(StepLog(2), Gram())[0], np.full((2, 2), 20))


def test_completion_by_factors_gives_the_answer_in_memory(on_cluster):
    gappy = np.where(random_mask((200, 60), 0.6), np.nan, planted(200, 60, 3, noise=0.1)[1])
    found, expected = (
        frsvt.complete(M, rank="auto") for M in (dask.array.from_array(gappy, (50, 30)), gappy)
    )
    assert relative_error(found.filled.compute(), expected.filled) < 1e-4
