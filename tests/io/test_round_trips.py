"""Files of other libraries pass through a command, and those libraries compare them."""

import itertools
import json
import pickle
import warnings
import zipfile
from pathlib import Path

import h5py
import nibabel
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy
import xarray
import zarr
from numpy.testing import assert_array_equal, assert_equal

import frsvt
from frsvt import io
from frsvt.io._arrays import packing

with warnings.catch_warnings(action="ignore"):
    import netCDF4

RNG = np.random.default_rng(0)
FLOATS = RNG.uniform(1, 2, (12, 1)) * RNG.uniform(1, 2, 4)
HOLED = np.where(np.eye(12, 4), np.nan, FLOATS)
LARGE = RNG.integers(2**60, 2**62, (12, 4)) | 1
NAMES = ["p", "q", "r", "s"]


def write_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["v"] = values


def read_hdf5(path):
    with h5py.File(path) as file:
        return file["filled"][()]


def write_netcdf(path, values):
    xarray.Dataset({"filled": (("a", "b"), values)}).to_netcdf(path, engine="netcdf4")


def rows_of(frame):
    return frame.to_numpy()[-12:]


def read_text(path):
    rows = [line.split(",") for line in Path(path).read_text().splitlines()[-12:]]
    return np.array([[json.loads(cell) for cell in row] for row in rows])


FORMATS = {
    "npy": (np.save, np.load),
    "mat": (
        lambda path, v: scipy.io.savemat(path, {"v": v}),
        lambda path: scipy.io.loadmat(path)["filled"],
    ),
    "mtx": (scipy.io.mmwrite, scipy.io.mmread),
    "h5": (write_hdf5, read_hdf5),
    "nc": (write_netcdf, lambda path: xarray.load_dataset(path, engine="netcdf4")["filled"].data),
    "nii": (
        lambda path, v: nibabel.Nifti1Image(v, np.eye(4), dtype=v.dtype).to_filename(path),
        lambda path: np.asarray(nibabel.load(path).dataobj),
    ),
    "csv": (lambda path, v: pd.DataFrame(v, columns=NAMES).to_csv(path, index=False), read_text),
    "parquet": (
        lambda path, v: pd.DataFrame(v, columns=NAMES).to_parquet(path),
        lambda path: rows_of(pd.read_parquet(path)),
    ),
}


@pytest.mark.parametrize("values", [FLOATS, LARGE], ids=["floats", "integers"])
@pytest.mark.parametrize("source", FORMATS)
def test_numbers_keep_their_last_bit_in_every_pair_of_formats(source, values):
    FORMATS[source][0](f"in.{source}", values)
    data = io.read(f"in.{source}", **{"numeric": NAMES} if source in ("csv", "parquet") else {})
    for target, (_, read) in FORMATS.items():
        io.write(f"out.{target}", {"filled": data.values.astype(float)}, like=data, mended=True)
        assert read(f"out.{target}").tolist() == values.tolist(), target


def test_a_format_that_rounds_says_so():
    with pytest.warns(frsvt.DegenerateWarning, match="rounded by a spreadsheet"):
        io.write("a.xlsx", LARGE)
    np.save("a.npy", LARGE)
    with pytest.warns(frsvt.DegenerateWarning, match="rounded to make room for gaps"):
        io.read("a.npy", missing=-1)


def netcdf_contents(group, but):
    group.set_auto_maskandscale(False)

    def attributes(holder):
        return {name: holder.getncattr(name, encoding="latin-1") for name in holder.ncattrs()}

    return {
        "attributes": attributes(group),
        "axes": {name: (len(one), one.isunlimited()) for name, one in group.dimensions.items()},
        "groups": {name: netcdf_contents(one, but) for name, one in group.groups.items()},
        "variables": {
            name: (one.dimensions, one.units)
            if name in but
            else (one.dimensions, str(one.dtype), attributes(one), repr(one[...]))
            for name, one in group.variables.items()
        },
    }


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC", "NETCDF4"]
)
def test_netcdf_keeps_all_else(cli, monkeypatch, form, is_large):
    monkeypatch.setattr("frsvt.io._arrays.snapshots._MOST_HELD_BYTES", 0 if is_large else 1e9)
    with netCDF4.Dataset("in.nc", "w", format=form) as file:
        file.setncatts({"title": "Zürich", "old": b"20 \xb0C", "empty": "", "pair": [1.5, 2]})
        for name, size in {"time": None, "x": 4, "letters": 3}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", "time")[:] = np.arange(12)
        file.createVariable("höhe", "i2", ())[...] = 2
        file.createVariable("code", "S1", ("x", "letters"))[:] = np.full((4, 3), b"a")
        group = file
        if form == "NETCDF4":
            group = file.createGroup("measured")
            file.createGroup("notes").setncattr_string("words", ["a", "Łódź"])
            file.createVariable("name", str, "x")[:] = np.array(NAMES, object)
            pair = file.createCompoundType(np.dtype([("a", "f4"), ("b", "i4")]), "pair_t")
            file.createVariable("pairs", pair, "x")[:] = np.ones(4, pair.dtype)
            file.createVariable(
                "sky",
                file.createEnumType("u1", "sky_t", {"clear": 0, "dull": 1}),
                "x",
                fill_value=0,
            )
            file.createVariable("ragged", file.createVLType("i4", "ragged_t"), "x")[0] = np.arange(
                3, dtype="i4"
            )
        air = group.createVariable("tré", "i2", ("time", "x"), zlib=True, fill_value=-99)
        air.setncatts({"scale_factor": 0.001, "units": "°C"})
        air[:] = np.ma.array(FLOATS, mask=np.isnan(HOLED))
        known, place = air[:], "measured/" * (group is not file)
    assert cli("complete", "in.nc", "-o", "out.nc", "--rank", 1)[::2] == (0, "")
    assert cli("svt", "out.nc", "--tau", 0.1, "-o", "factors.nc")[0] == 0
    assert cli("rpca", "out.nc", "-o", "parts.nc")[0] == 0
    with netCDF4.Dataset("in.nc") as old, netCDF4.Dataset("out.nc") as new:
        filled = new[f"{place}tré"][:]
        assert (new.data_model, np.ma.is_masked(filled)) == (form, False)
        assert_array_equal(filled[~known.mask], known.compressed())
        assert_equal(netcdf_contents(new, ["tré"]), netcdf_contents(old, ["tré"]))
    with netCDF4.Dataset("factors.nc") as factors, netCDF4.Dataset("parts.nc") as parts:
        assert (len(factors[f"{place}U"]), factors.title) == (12, "Zürich")
        assert parts[f"{place}sparse"].dimensions == ("time", "x")


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "f4"])
def test_gaps_are_those_of_netcdf4(dtype):
    one = np.dtype(dtype).type
    stored = np.array([[0, 1, 2, 3], [100, -1, -5, netCDF4.default_fillvals[dtype]]]).astype(dtype)
    limits = [
        {},
        {"valid_range": one([1, 99]), "valid_min": one(3)},
        {"valid_max": 99.0},
        {"valid_min": 1.5},
    ]
    fills = [{}, {"_FillValue": one(2)}, {"missing_value": one([1, 3])}, {"missing_value": 0.1}]
    scales = [{}, {"scale_factor": 0.5, "add_offset": 7.0, "_Unsigned": "true"}]
    cases = [a | b | c for a, b, c in itertools.product(limits, fills, scales)]
    with (
        netCDF4.Dataset("a.nc", "w", diskless=True) as file,
        warnings.catch_warnings(action="ignore"),
    ):
        file.createDimension("y", 2), file.createDimension("x", 4)
        for number, case in enumerate(cases):
            variable = file.createVariable(
                f"v{number}", dtype, ("y", "x"), fill_value=case.get("_FillValue")
            )
            variable[:] = stored
            variable.setncatts({key: value for key, value in case.items() if key != "_FillValue"})
            expected = variable[:].astype(float).filled(np.nan)
            assert_array_equal(packing.unpack(stored, case, is_netcdf=True), expected, str(case))


def hdf5_contents(path):
    def describe(name, node):
        kinds = {key: (repr(node.attrs[key]), node.attrs.get_id(key).dtype) for key in node.attrs}
        is_data = isinstance(node, h5py.Dataset)
        found[name] = (
            kinds,
            is_data and (node.dtype, node.compression, name == "X" or repr(node[()])),
        )

    found = {}
    with h5py.File(path) as file:
        describe("/", file)
        file.visititems(describe)
    return found


@pytest.mark.parametrize("name", ["a.h5", "a.h5ad"])
def test_hdf5_keeps_all_else(cli, name):
    with h5py.File(name, "w") as file:
        file.attrs["encoding-type"] = "anndata" if name.endswith("ad") else "none"
        matrix = file.create_dataset("X", data=HOLED, compression="gzip")
        matrix.attrs.update(
            {"unit": "µm", "old": np.bytes_(b"\xb0C"), "none": h5py.Empty("f"), "words": NAMES}
        )
        file["obs/_index"], file["obs/table"] = NAMES, np.ones(3, "f4,i2")
        file["link"] = h5py.SoftLink("/X")
    assert cli("complete", name, "-o", f"out{name}", "--rank", 1)[0] == 0
    assert hdf5_contents(f"out{name}") == hdf5_contents(name)
    assert cli("rpca", f"out{name}", "-o", f"parts{name}")[0] == 0
    parts = hdf5_contents(f"parts{name}")
    assert parts["layers/" * name.endswith("ad") + "low_rank"][0] == parts["X"][0]
    with h5py.File(f"out{name}") as file:
        assert_array_equal(np.where(np.isnan(HOLED), np.nan, file["link"]), HOLED)
        assert np.isfinite(file["link"]).all()
    notes = json.loads(cli("complete", f"out{name}", "-o", "a.npy", "--json")[1])["notes"]
    assert notes[-1] == "not kept in .npy: its groups and attributes"


def test_the_only_result_among_other_matrices_is_read_back_unasked(cli):
    with h5py.File("a.h5", "w") as file:
        file["scan/X"], file["Y"] = HOLED, np.ones((4, 5))
    assert cli("complete", "a.h5", "--var", "scan/X", "-o", "filled.h5", "--rank", 1)[0] == 0
    assert_array_equal(io.read("filled.h5").values, io.read("filled.h5", var="filled").values)
    assert cli("rpca", "filled.h5", "-o", "parts.h5")[0] == 0
    with pytest.raises(ValueError, match="several arrays"):
        io.read("parts.h5")


def test_a_classic_file_that_has_not_changed_keeps_every_byte():
    with netCDF4.Dataset("a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("y", 3), file.createDimension("x", 3)
        file.createVariable("v", "i2", ("y", "x"))[:] = 1
    data = io.read("a.nc")
    io.write("b.nc", data.values, like=data)
    assert Path("b.nc").read_bytes()[:-2] == Path("a.nc").read_bytes()[:-2]  # But its padding.


def test_a_large_input_that_has_changed_is_not_copied(monkeypatch):
    monkeypatch.setattr("frsvt.io._arrays.snapshots._MOST_HELD_BYTES", 0)
    write_netcdf("a.nc", FLOATS)
    data = pickle.loads(pickle.dumps(io.read("a.nc")))
    write_netcdf("a.nc", np.zeros((99, 99)))
    with pytest.warns(frsvt.DegenerateWarning, match="has changed"):
        io.write("b.nc", data.values, like=data)
    assert_array_equal(io.read("b.nc").values, FLOATS)


def test_zarr_passes_on_inherited_coordinates_and_any_attribute():
    root = xarray.Dataset(coords={"x": [5, 6, 7, 8]}, attrs={"nested": {"a": None}, "is_raw": True})
    root.to_zarr("a.zarr", consolidated=False)
    xarray.Dataset({"v": (("t", "x"), FLOATS)}).to_zarr(
        "a.zarr", group="g", mode="a", consolidated=False
    )
    io.write("a.nc", FLOATS, like=io.read("a.zarr"))
    written = xarray.load_dataset("a.nc", engine="netcdf4")
    assert (written["v"].x.data.tolist(), json.loads(written.nested)) == ([5, 6, 7, 8], {"a": None})
    levels = zarr.open_group("b.zarr", mode="w")
    for step in (1, 2):
        levels.create_array(str(step), data=FLOATS[::step], dimension_names=["y", "x"])
    assert_array_equal(io.read("b.zarr", var="2").values, FLOATS[::2])


def strict(name, part):
    for kind in (b"spreadsheetml", b"officeDocument"):
        part = part.replace(
            b"schemas.openxmlformats.org/%s/2006" % kind, b"purl.oclc.org/ooxml/" + kind
        )
    return part


DAMAGE = {
    "strict": strict,
    **{
        lost: lambda name, part, lost=lost: None if lost in name else part
        for lost in (
            "drawings/",
            "charts/",
            "comments/",
            "tables/",
            "worksheets/_rels",
            "theme",
            "docProps",
        )
    },
    "names": lambda name, part: part.replace(
        b"</sheets>",
        b'<sheet xmlns:q="http://schemas.openxmlformats.org/officeDocument/2006/relationships" '
        b'name="gone" sheetId="9" q:id="rId99"/></sheets><definedNames>'
        b'<definedName name="_xlnm.Print_Titles" localSheetId="0">#N/A</definedName>'
        b"</definedNames>",
    ),
    "chart": lambda name, part: b"<broken" if "charts/" in name else part,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_workbook_that_spreadsheets_open_keeps_its_numbers(cli, damage):
    book = openpyxl.Workbook()
    sheet = book.active
    for row in [NAMES, *np.arange(48).reshape(12, 4).tolist()]:
        sheet.append(row)
    sheet["A2"].comment, sheet["A1"].hyperlink = openpyxl.comments.Comment("a", "b"), "notes.txt"
    sheet.add_table(openpyxl.worksheet.table.Table(displayName="t", ref="A1:D13"))
    sheet.add_chart(openpyxl.chart.BarChart())
    book.create_sheet("more")["A1"] = "kept"
    for cell, value in zip(itertools.chain(*sheet["A2:D13"]), FLOATS.ravel().tolist(), strict=True):
        cell.value, cell.data_type = repr(value), "n"
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("in.xlsx", "w") as new:
        for name in old.namelist():
            if (part := DAMAGE[damage](name, old.read(name))) is not None:
                new.writestr(name, part)
    status, summary, _ = cli("complete", "in.xlsx", "-o", "out.xlsx")
    assert (status, "but its values" in summary) == (0, damage.startswith("chart"))
    sheets = pd.read_excel("out.xlsx", sheet_name=None, engine="calamine")
    assert (sheets["Sheet"].to_numpy().tolist(), list(sheets["more"])) == (
        FLOATS.tolist(),
        ["kept"],
    )


@pytest.mark.parametrize(
    ("suffix", "kind"), [("xlsm", b"sheet.macroEnabled"), ("xltx", b"template.main")]
)
def test_the_suffix_of_a_workbook_is_true(suffix, kind):
    io.write("a.xlsx", FLOATS)
    data = io.read(Path("a.xlsx").rename(f"a.{suffix}"))
    for name, declared in ((f"b.{suffix}", kind), ("b.xlsx", b"spreadsheetml.sheet.main")):
        io.write(name, FLOATS, like=data)
        with zipfile.ZipFile(name) as archive:
            assert declared in archive.read("[Content_Types].xml")


def test_a_row_that_starts_with_an_error_is_no_comment():
    Path("a.csv").write_text("p,q\n#DIV/0!,1.5\n2.5,3.1\n4.2,5.7\n1.1,0.3\n")
    with pytest.raises(ValueError, match="row 2, column 1"):
        io.read("a.csv")
    assert io.read("a.csv", missing="#DIV/0!").values.shape == (4, 2)
