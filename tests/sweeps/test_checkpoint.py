import json
import multiprocessing
import os
import signal
import time

import numpy as np
import pytest
import threadpoolctl

import frsvt
from frsvt._solvers.pursuit import checkpoint
from tests.helpers import planted, random_mask, with_outliers

L, NOISY = planted(900, 120, 4, noise=0.05)
M = with_outliers(NOISY, 0.05)[0]
OPTIONS = {"memory": "8MB", "tol": 1e-4}


def stop_at(n_iter):
    return lambda iteration: iteration.n_iter >= n_iter


def assert_same(result, expected):
    assert result.converged
    np.testing.assert_array_equal(result.low_rank, expected.low_rank)
    np.testing.assert_array_equal(result.sparse, expected.sparse)
    assert [step.residual for step in result.history] == [
        step.residual for step in expected.history
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "randomized", "keep": 2, "observed": random_mask(M.shape, 0.9), "growth": 1.5},
        {"method": "exact"},
        {"noise": "auto"},
        {"gap_tol": 1e-2},
    ],
    ids=lambda options: ",".join(options),
)
def test_a_run_in_pieces_is_the_same_to_the_last_bit(tmp_path, options):
    path, options = tmp_path / "run.npz", OPTIONS | options
    expected = frsvt.rpca(M, **options)
    for stop in (1, 7, expected.n_iter - 2):
        seen = []

        def note(iteration, stop=stop, seen=seen):
            seen.append(iteration.n_iter)
            return iteration.n_iter >= stop

        frsvt.rpca(M, checkpoint=path, callback=note, **options)
        assert seen[0] == 1 if stop == 1 else seen[0] > 1
    assert_same(frsvt.rpca(M, checkpoint=path, **options), expected)
    assert list(tmp_path.iterdir()) == []


def solve_on_one_core(**options):
    """The last bit depends on the cores, and Dask changes OMP_NUM_THREADS for new processes."""
    with threadpoolctl.threadpool_limits(1):
        return frsvt.rpca(M, **OPTIONS, **options)


def solve_until_killed(path, has_started):
    checkpoint._WORK_PER_SAVE = 0  # So that most kills fall within a save.
    solve_on_one_core(checkpoint=path, callback=lambda _: has_started.set())


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_kill_at_any_moment_changes_nothing(tmp_path):
    path, context, kills = tmp_path / "run.npz", multiprocessing.get_context("forkserver"), 0
    context.set_forkserver_preload([__name__])
    for delay in np.random.default_rng(0).uniform(0, 0.03, 6):
        has_started = context.Event()
        process = context.Process(target=solve_until_killed, args=(path, has_started))
        process.start()
        assert has_started.wait(120)
        time.sleep(delay)
        process.kill()
        process.join()
        kills += process.exitcode == -signal.SIGKILL
    assert kills
    assert_same(solve_on_one_core(checkpoint=path), solve_on_one_core())
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def saved(tmp_path):
    frsvt.rpca(M, checkpoint=tmp_path / "run.npz", callback=stop_at(3), **OPTIONS)
    return tmp_path / "run.npz"


def test_other_data_or_options_are_refused_and_the_file_is_kept(saved):
    before, changed = saved.read_bytes(), M.copy()
    changed[500, 60] += 1e-9
    for data, options, words in [
        (changed, {}, "other data"),
        (M.T, {}, "other data"),
        (M, {"keep": 1}, r"another keep \(0, and now 1\)"),
        (M, {"lam": 0.1}, "another lam"),
        (M, {"random_state": 1}, "another random_state"),
        (M, {"method": "exact"}, "another method"),
    ]:
        with pytest.raises(ValueError, match=words):
            frsvt.rpca(data, checkpoint=saved, **OPTIONS, **options)
    assert saved.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[:50_000] + bytes([content[50_000] ^ 1]) + content[50_001:],
        lambda content: b"notes",
    ],
)
def test_a_damaged_file_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(ValueError, match="is damaged"):
        frsvt.rpca(M, checkpoint=saved, **OPTIONS)


def test_it_holds_no_pickle_and_a_later_version_is_refused(saved):
    with np.load(saved, allow_pickle=False) as file:
        entries = dict(file)
    record = json.loads(entries["record"].tobytes())
    assert record["version"] == 2
    entries["record"] = np.frombuffer(json.dumps(record | {"version": 3}).encode(), np.uint8)
    np.savez(saved, **entries)
    with pytest.raises(ValueError, match="needs a newer frsvt"):
        frsvt.rpca(M, checkpoint=saved, **OPTIONS)
