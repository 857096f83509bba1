import contextlib
import itertools
from typing import NamedTuple

import dask
import dask.array
import distributed
import h5py
import numpy as np
import pytest
import zarr

from frsvt._linalg.libraries import to_numpy

BUDGET = {"memory": "4MB"}


class Kind(NamedTuple):
    """A kind of array: how to make one, the options that go with it, and what comes back."""

    make: object
    options: dict
    is_result: object


def fetch(array):
    return np.asarray(to_numpy(array))


def start_cluster():
    """Two worker processes on loopback."""
    return distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture(scope="package")
def client():
    with start_cluster() as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def on_cluster(client):
    with dask.config.set(scheduler=client):
        yield client


@pytest.fixture(params=["memmap", "zarr", "hdf5", "dask", "cluster", "strict", "torch", "jax"])
def kind(request, tmp_path):
    paths = (tmp_path / f"array{number}" for number in itertools.count())

    def is_a(type_):
        return lambda result, _: isinstance(result, type_)

    def on_same_device(result, given):
        return type(result) is type(given) and result.device == given.device

    def chunked(array):
        return dask.array.from_array(array, chunks=(70, 23))

    def mapped(array):
        path = next(paths).with_suffix(".npy")
        np.save(path, array)
        return np.load(path, mmap_mode="r")

    def in_zarr(array):
        return zarr.create_array(next(paths), data=array, chunks=(70, 23))

    def in_hdf5(array):
        return stack.enter_context(h5py.File(next(paths), "w")).create_dataset("M", data=array)

    with contextlib.ExitStack() as stack:
        if stored := {"memmap": mapped, "zarr": in_zarr, "hdf5": in_hdf5}.get(request.param):
            yield Kind(stored, BUDGET, is_a(np.ndarray))
        elif request.param in ("dask", "cluster"):
            if request.param == "cluster":
                request.getfixturevalue("on_cluster")
            yield Kind(chunked, {}, is_a(dask.array.Array))
        elif request.param == "strict":
            # Arrays on this device refuse to be turned into NumPy's.
            xp = pytest.importorskip("array_api_strict")
            device = xp.Device("device1")
            yield Kind(lambda array: xp.asarray(array.copy(), device=device), {}, on_same_device)
        elif request.param == "torch":
            torch = pytest.importorskip("torch", reason="PyTorch is not installed")
            yield Kind(torch.tensor, {}, on_same_device)
        else:
            jax = pytest.importorskip("jax", reason="JAX is not installed")
            with jax.enable_x64(True):
                yield Kind(jax.numpy.asarray, {}, on_same_device)
