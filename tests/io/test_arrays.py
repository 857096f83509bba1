"""Array files and images, and files that must be refused."""

import gzip
import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from benchmarks.datasets import data_path
from frsvt import io
from tests.io.samples import saved

A = np.random.default_rng(0).normal(size=(4, 3))
LOADERS = {
    "npy": np.load,
    "npz": lambda path: dict(np.load(path))["values"],
    "mat": lambda path: scipy.io.loadmat(path)["values"],
    "mtx": scipy.io.mmread,
    "h5": lambda path: h5py.File(path)["values"][()],
}


@pytest.mark.parametrize("suffix", LOADERS)
@pytest.mark.parametrize("array", [A, A + 1j * A[::-1], np.arange(6).reshape(2, 3)])
def test_an_array_survives_each_format(suffix, array):
    io.write(f"a.{suffix}", array)
    assert_array_equal(LOADERS[suffix](f"a.{suffix}"), array)
    assert_array_equal(io.read(f"a.{suffix}").values, array)


def test_an_array_goes_to_text_and_back():
    io.write("a.csv", A)
    assert_array_equal(np.loadtxt("a.csv", delimiter=","), A)
    assert_array_equal(io.read("a.csv").values, A)


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
def test_several_arrays_are_listed(suffix):
    io.write(f"a.{suffix}", {"A": A, "B": A.T})
    for var in (None, "C"):
        with pytest.raises(ValueError, match=r"--var among A \(4 x 3\), B \(3 x 4\)"):
            io.read(f"a.{suffix}", var=var)
    assert_array_equal(io.read(f"a.{suffix}", var="B").values, A.T)


def test_the_only_matrix_in_nested_structs_is_found():
    scipy.io.savemat("a.mat", {"obj": {"inner": {"X": A}, "ids": [1, 2, 3], "name": "text"}})
    data = io.read("a.mat")
    assert_array_equal(data.values, A)
    assert "obj.inner.X" in data.notes[0]
    assert io.read("a.mat", var="obj.ids").values.tolist() == [[1, 2, 3]]


def test_matlab_73_is_stored_transposed_and_is_written_alike():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_group("obj").attrs["MATLAB_class"] = np.bytes_("struct")
        file["obj/X"] = A.T
        file["obj/X"].attrs["MATLAB_class"] = np.bytes_("double")
    with open("a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    data = io.read("a.mat", var="obj.X")
    assert_array_equal(data.values, A)
    io.write("b.mat", {"Y": 2 * A}, like=data)
    assert scipy.io.matlab.matfile_version("b.mat") == (2, 0)
    with h5py.File("b.mat") as file:
        assert_array_equal(file["Y"], 2 * A.T)


def test_files_that_matlab_wrote():
    path = data_path("formats/mat73/testfile1.mat")
    assert io.read(path, var="data.arr_two_three").values.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert io.read(path, var="data.structarr_(3).f1").values[0].tolist() == [17, 24, 1, 8, 15]
    assert io.read(path, var="data.sparse_").values.shape == (10, 8)
    assert io.read(data_path("formats/mat73/testfile14.mat")).values.shape == (3, 1, 4, 2)


def test_sparse_files_stay_sparse():
    matrix = scipy.sparse.csr_array(np.triu(A))
    scipy.sparse.save_npz("a.npz", matrix)
    scipy.io.mmwrite("a.mtx", matrix)
    scipy.io.savemat("a.mat", {"S": matrix})
    for name in ("a.npz", "a.mtx", "a.mat"):
        data = io.read(name)
        assert data.values.nnz == 6
        assert_array_equal(data.toarray(), np.triu(A))


def test_a_sentinel_in_an_array_of_integers():
    np.save("a.npy", np.uint16([[0, 2], [3, 0]]))
    assert_array_equal(io.read("a.npy", missing=0).values, [[np.nan, 2], [3, np.nan]])
    with pytest.raises(ValueError, match="--decimal is for tables"):
        io.read("a.npy", decimal=",")


@pytest.mark.parametrize(("shape", "dtype"), [((5, 7, 3), np.uint8), ((5, 7), np.uint16)])
def test_an_image_keeps_its_depth_and_is_clipped_to_it(shape, dtype):
    top = np.iinfo(dtype).max
    pixels = np.random.default_rng(0).integers(0, top, shape, dtype)
    Image.fromarray(pixels).save("a.png")
    data = io.read("a.png")
    assert_array_equal(data.values, pixels)
    io.write("b.png", 2.0 * pixels, like=data)
    with Image.open("b.png") as image:
        assert_array_equal(image, np.minimum(2.0 * pixels, top))


def test_only_tiff_holds_fractions():
    with pytest.raises(ValueError, match=r"^a\.png cannot hold"):
        io.write("a.png", A)
    io.write("a.tif", A)
    assert_array_equal(tifffile.imread("a.tif"), A)


def test_a_stack_has_its_images_first():
    stack = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)
    tifffile.imwrite("a.tif", stack)
    data = io.read("a.tif")
    io.write("b.tif", data.values, like=data)
    assert_array_equal(tifffile.imread("b.tif"), stack)


def test_the_content_takes_precedence_over_the_name():
    np.save("a.npy", A)
    assert_array_equal(io.read(Path("a.npy").rename("a.csv")).values, A)


class Marker:
    """Unpickling one leaves a file."""

    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    objects = np.array([[Marker()] * 2] * 2)
    np.save("a.npy", objects)
    np.savez("a.npz", objects)
    saved(pickle.dumps(objects), "a.pkl")
    for name in ("a.npy", "a.npz", "a.pkl"):
        with pytest.raises(ValueError, match="pickle"):
            io.read(name)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("suffix", [*LOADERS, "xlsx", "parquet", "png", "zip"])
def test_a_file_that_is_cut_short_is_named(suffix):
    io.write(f"a.{suffix}", np.random.default_rng(0).integers(0, 255, (30, 30), np.uint8))
    content = Path(f"a.{suffix}").read_bytes()
    with pytest.raises(ValueError, match=f"cut.{suffix}"):
        io.read(saved(content[: len(content) // 2], f"cut.{suffix}"))


def test_a_declared_size_is_refused_before_it_is_allocated():
    shape = (10**7, 10**7)
    with open("a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("A", shape, float, chunks=(10, 10))
    saved("%%MatrixMarket matrix array real general\n10000000 10000000\n1\n", "a.mtx")
    for name in ("a.npy", "a.npz", "a.h5", "a.mtx"):
        with pytest.raises(MemoryError, match="needs 800 TB, and this machine has"):
            io.read(name)


def test_an_unpacked_size_is_refused(monkeypatch):
    zeros, text = np.zeros((1000, 200)), b"0,0\n" * 250_000
    saved(gzip.compress(text), "a.csv.gz")
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    scipy.io.savemat("a.mat", {"obj": {"X": zeros}}, do_compression=True)
    pd.DataFrame({"a": zeros.ravel()}).to_parquet("a.parquet")
    Image.new("L", (2000, 2000)).save("a.png")
    monkeypatch.setattr("frsvt._base.memory.memory_limit", lambda: 1e6)
    for name in ("a.csv.gz", "a.zip", "a.mat", "a.parquet", "a.png"):
        with pytest.raises(MemoryError, match=r"needs [\d.]+ MB, and this machine has 1 MB"):
            io.read(name)
