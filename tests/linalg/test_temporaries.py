"""Buffers are shared from one piece to the next, and never between threads, roles or sweeps."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from frsvt._linalg.temporaries import reusing_temporaries, temporary


def borrow(role):
    return temporary(role, (3, 4), np.dtype(float))


def test_only_the_same_role_in_the_same_thread_shares_memory():
    task = reusing_temporaries(borrow)
    first = task("a")
    assert np.shares_memory(first, task("a"))
    with ThreadPoolExecutor(1) as pool:
        elsewhere = pool.submit(task, "a").result()
    for other in task("b"), elsewhere, borrow("a"), reusing_temporaries(borrow)("a"):
        assert not np.shares_memory(first, other)


def test_a_role_may_grow_and_change_its_type():
    task = reusing_temporaries(lambda layout: temporary("a", *layout))
    for shape, name in ((2, 3), "f4"), ((9, 5), "c16"), ((0, 5), "f8"), ((7, 1), "f4"):
        array = task((shape, np.dtype(name)))
        assert (array.shape, array.dtype) == (shape, name)
        assert array.flags.c_contiguous
        assert array.flags.aligned
