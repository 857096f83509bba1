"""Formats that describe themselves are believed, whatever their libraries assume."""

import struct
import zipfile
from pathlib import Path

import h5netcdf
import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from frsvt import io
from tests.io.samples import saved
from tests.io.test_published import FILES

NETCDF = {"packed_netcdf4.nc": "h5netcdf", "classic_netcdf3.nc": "scipy"}


@pytest.mark.parametrize("name", NETCDF)
def test_netcdf_is_unpacked_and_written_with_its_coordinates(name):
    data, source = io.read(FILES / name), xarray.load_dataset(FILES / name, engine=NETCDF[name])
    assert_array_equal(data.values, source["temp"])
    assert np.isnan(data.values).sum() == 6

    io.write("same.nc", data.values, like=data)
    same = xarray.load_dataset("same.nc", engine=NETCDF[name])
    assert same.identical(source)
    assert same["temp"].encoding["dtype"] == np.int16

    beyond = np.nan_to_num(data.values, nan=1e4 / 3)  # The packing cannot hold it.
    io.write("filled.nc", beyond, like=data)
    filled = xarray.load_dataset("filled.nc", engine=NETCDF[name])
    assert filled.identical(source.copy(data={"temp": beyond}))


@pytest.mark.parametrize("engine", NETCDF.values())
def test_netcdf_keeps_the_names_of_its_stations(engine):
    source = xarray.Dataset({"v": (("t", "at"), np.eye(2))}, {"name": ("at", ["Oslo", "Zürich"])})
    source.to_netcdf("a.nc", engine=engine, encoding={"name": {"dtype": "S1"}})
    io.write("b.nc", np.eye(2), like=io.read("a.nc"))
    stored = [
        xarray.load_dataset(name, engine=engine, decode_cf=False) for name in ("a.nc", "b.nc")
    ]
    assert stored[1].identical(stored[0])


@pytest.mark.parametrize("version", [2, 3])
def test_the_zarr_of_xarray_is_unpacked(version):
    values = np.array([[3, np.nan], [2.5, 1]])
    packing = {"v": {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -9999}}
    dataset = xarray.Dataset({"v": (("t", "x"), values)}, {"x": [10, 20]})
    dataset.to_zarr("a.zarr", encoding=packing, zarr_format=version, consolidated=False)
    assert_allclose(io.read("a.zarr").values, values)


def test_nifti_keeps_its_space_and_has_time_last(cli):
    source = nibabel.load(FILES / "volumes.nii")
    assert cli("rpca", FILES / "volumes.nii", "-o", "low.nii.gz")[0] == 0
    low = nibabel.load("low.nii.gz")
    assert_array_equal(low.affine, source.affine)
    assert low.header.get_zooms() == source.header.get_zooms()
    assert low.get_fdata()[3, 4, 1, 7] == pytest.approx(370.2, abs=10)


def test_nifti_of_integers_takes_fractions():
    image = nibabel.Nifti1Image(np.arange(8, dtype=np.int16).reshape(2, 2, 2), np.eye(4))
    image.header.set_slope_inter(0.5, 1)
    image.to_filename("a.nii")
    data = io.read("a.nii")
    assert_array_equal(data.values.ravel(), 1 + np.arange(8) / 2)
    io.write("b.nii", data.values / 3, like=data)
    assert_array_equal(nibabel.load("b.nii").get_fdata(), data.values / 3)


def test_a_gif_is_a_stack_of_grey_frames():
    frames = io.read(FILES / "moving_square.gif").values
    assert (frames.shape, np.sum(frames == 250)) == ((12, 24, 32), 108)


def test_arff_says_what_is_nominal_and_may_be_sparse():
    head = "@relation r\n@attribute a real\n@attribute k {1,2}\n@attribute id real\n@data\n"
    data = io.read(saved(head + "1.5,2,?\n{2 4}\n", "a.arff"))
    assert_array_equal(data.values, [[1.5, np.nan], [0, 4]])
    assert data.carried == ("k",)


def test_a_matlab_double_is_a_double_however_it_is_stored():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testmatrix_7.4_GLNX86.mat"
    assert (-io.read(path).values)[0].tolist() == [-1, -2, -3, -4, -5]


def test_a_matlab_object_hides_no_matrix():
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def of_class(number, content):
        return element(14, element(6, struct.pack("<II", number, 0)) + content)

    ids = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    handle = of_class(13, element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + ids)
    names = b"".join(element(1, name) for name in (b"label", b"MCOS", b"string"))
    scipy.io.savemat("a.mat", {"X": np.eye(3)})
    saved(Path("a.mat").read_bytes() + of_class(17, names + handle), "a.mat")
    assert_array_equal(io.read("a.mat").values, np.eye(3))


def test_matrix_market_may_have_the_exponents_of_fortran():
    path = saved("%%MatrixMarket matrix array real general\n2 1\n1.5D+03\n2.0d-01\n", "a.mtx")
    assert io.read(path).values.tolist() == [[1500], [0.2]]


def test_hdf5_is_read_through_a_link():
    with h5py.File("a.h5", "w") as file:
        file["detector/data"] = np.eye(3)
        file["entry/data"] = h5py.SoftLink("/detector/data")
    for var in (None, "entry/data"):
        assert_array_equal(io.read("a.h5", var=var).values, np.eye(3))


def test_the_index_of_parquet_is_told_from_a_column_by_its_case():
    frame = pd.DataFrame({"u": [1.5, 2], "t": [4.5, 3]}, pd.Index([0.5, 2], name="T"))
    frame.to_parquet("a.parquet")
    assert io.read("a.parquet").column_labels == ("u", "t")


def test_a_declared_size_is_refused(monkeypatch):
    with h5netcdf.File("a.nc", "w") as file:
        file.dimensions = {"y": 10**5, "x": 10**5}
        file.create_variable("v", ("y", "x"), float, chunks=(10, 10))
    header = nibabel.Nifti1Header()
    header.set_data_shape((1000, 1000, 1000))
    saved(header.binaryblock + bytes(4), "a.nii")
    Image.new("L", (2000, 2000)).save("a.gif")
    with zipfile.ZipFile(FILES / "harvest.ods") as old, zipfile.ZipFile("a.ods", "w") as new:
        repeated = b'<table:table-row table:number-rows-repeated="999999"'
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<table:table-row", repeated))
    sparse_rows = "".join(f"@attribute a{i} real\n" for i in range(300)) + "@data\n" + "{}\n" * 999
    saved(f"@relation r\n{sparse_rows}", "a.arff")
    saved((FILES / "harvest.xls").read_bytes() + bytes(200_000), "a.xls")
    monkeypatch.setattr("frsvt._base.memory.memory_limit", lambda: 1e6)
    for name in ("a.nc", "a.nii", "a.gif", "a.ods", "a.arff", "a.xls"):
        with pytest.raises(MemoryError, match="and this machine has 1 MB"):
            io.read(name)


@pytest.mark.parametrize("name", [*NETCDF, "volumes.nii", "harvest.xls", "harvest.ods"])
def test_a_file_that_is_cut_short_is_named(name):
    content = (FILES / name).read_bytes()
    with pytest.raises(ValueError, match=name):
        io.read(saved(content[: len(content) // 2], name))
