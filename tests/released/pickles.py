"""A sample of every public class that can be pickled, and what each must give when opened.

A release's samples are made by that release:

    PYTHONPATH=<its checkout>/src python -P tests/released/pickles.py NAME.tar.xz
"""

import copy
import importlib.metadata
import io
import pickle
import shutil
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import scipy

import frsvt
import frsvt.io
import frsvt.sklearn
import frsvt.vision

FILES = Path(__file__).parent.parent / "io" / "files"
#: For each method that is called on a sample: its arguments, from the sample's new rows.
_CALLS = {
    **dict.fromkeys(
        ("transform", "predict", "predict_proba", "outlier_score", "score_samples", "score_cells"),
        lambda rows: (rows,),
    ),
    **dict.fromkeys(("duality_gap", "interval", "top", "tone_mapped", "toarray"), lambda _: ()),
    "best": lambda _: (3,),
}


def _rows(m=70, n=10, *, gaps=0.0, outliers=0.0):
    rng = np.random.default_rng(0)
    planes = rng.standard_normal((2, 2, n))[np.arange(m) % 2]
    rows = np.einsum("ik,ikj->ij", rng.standard_normal((m, 2)), planes)
    rows += 0.01 * rng.standard_normal(rows.shape) + 20 * (rng.random(rows.shape) < outliers)
    return np.where(rng.random(rows.shape) < gaps, np.nan, rows)


def _skewed(m=70, n=4, **damage):
    rows = _rows(m, n, **damage)
    return np.column_stack([np.exp(rows[:, :2] / 3), np.exp(3 * rows[:, 2]), rows[:, 3:], [7] * m])


def _frame(rows):
    return pd.DataFrame(rows, 2 * np.arange(len(rows)), [f"c{k}" for k in range(rows.shape[1])])


def _series():
    waves = np.sin(np.arange(40)[:, None] / 3 + [0, 1, 2]) + _rows(40, 3, gaps=0.1) / 50
    return _frame(waves).assign(day=np.datetime64("2020-01-01") + np.delete(np.arange(41), 5))


def _frames(count=4, side=16):
    y, x = np.mgrid[:side, :side] - side / 2
    return np.stack([np.exp(-((x - k / 2) ** 2 + y**2) / 20) for k in range(count)]).astype("f4")


def _tables():
    return importlib.import_module("frsvt.tables")


def _fitted(name, rows, targets=None, learn="fit", **options):
    model = getattr(frsvt.sklearn, name)(**options)
    getattr(model, learn)(rows[:-6], None if targets is None else targets[:-6])
    return model, rows[-6:]


def _posed(data):
    m = importlib.import_module("frsvt.model")
    L = m.Variable(data.shape)
    return m.solve(m.nuclear(L) + 0.2 * m.l1(data - L)), L


def _used(**options):
    shrink = frsvt.Thresholder(**options)
    shrink(_rows(30, 20), 1.0)
    return shrink, _rows(30, 20, outliers=0.01)


def _mapped(folder):
    matrix = scipy.sparse.csr_array(np.nan_to_num(_rows(30, 8, gaps=0.2)))
    np.save(folder / "values.npy", matrix.data)
    matrix.data = np.load(folder / "values.npy", mmap_mode="r")
    return matrix


def _read(folder, name):
    """A file of this name, as another library writes it."""
    frame, path = _frame(_rows(8, 3, gaps=0.1)), folder / name
    frame.insert(0, "site", [f"s{k}" for k in range(8)])
    if name == "long.parquet":
        frame = frame.melt("site").dropna()
    if path.suffix == ".npy":
        np.save(path, _rows(8, 3, gaps=0.1))
    elif name == "large.csv":
        path.write_text("a,b,c\n" + f"1.{'0' * 200},2.{'0' * 200},3\n" * 1500)
        with mock.patch("frsvt.io._tables.bulk.SMALLEST", 0):  # As if it had 32 MB.
            return frsvt.io.read(path)
    elif path.suffix == ".csv":
        frame.to_csv(path, sep=";", index=False, encoding="utf-8-sig")
    else:
        getattr(frame, "to_excel" if path.suffix == ".xlsx" else "to_parquet")(path, index=False)
    return frsvt.io.read(path, **({"long": True} if name == "long.parquet" else {}))


def cases(folder):
    """By name: a function that gives the object, alone or with new rows for it."""
    import dask.array
    import polars
    import pyarrow
    import xarray

    vision, gappy, dirty = frsvt.vision, _rows(30, 8, gaps=0.1), _rows(30, 8, outliers=0.03)
    whole, positions = _rows(30, 8), (np.arange(5), np.arange(5))
    targets, ratings = _rows() @ np.ones((10, 3)), [(k % 9, k % 7, k % 5) for k in range(50)]
    lights = np.array([[k % 3 - 1, k % 2, 3] for k in range(4)])
    return {
        "svt": lambda: frsvt.svt(whole, 1.0),
        "iteration": lambda: frsvt.rpca(dirty).history[0],
        "randomized": lambda: frsvt.Randomized(oversampling=4),
        "paper": lambda: frsvt.Paper(power_iterations=1),
        "thresholder-new": lambda: (frsvt.Thresholder(tol=1e-8), whole),
        "thresholder": lambda: _used(method="randomized"),
        "thresholder-paper": lambda: _used(method="paper"),
        "rpca": lambda: frsvt.rpca(dirty),
        "rpca-frame": lambda: frsvt.rpca(_frame(dirty + 0 * gappy), gap_tol=1e-2),
        "rpca-noise": lambda: frsvt.rpca(dirty.T, noise="auto", keep=1, as_factors=True),
        "rpca-dask": lambda: frsvt.rpca(dask.array.from_array(dirty)),
        "rpca-disk": lambda: frsvt.rpca(dirty, memory="8MB"),
        "complete": lambda: (frsvt.complete(gappy), positions),
        "complete-frame": lambda: (frsvt.complete(_frame(gappy), tau=0.5), positions),
        "complete-exact": lambda: (frsvt.complete(gappy.T, tau=0), positions),
        "complete-reweighted": lambda: (frsvt.complete(gappy, tau=1, reweight=1), positions),
        "complete-rank": lambda: (frsvt.complete(gappy, rank="auto"), positions),
        "complete-disk": lambda: (frsvt.complete(gappy.T, rank=4, memory="8MB"), positions),
        "complete-mapped": lambda: (frsvt.complete(_mapped(folder), rank=4), positions),
        "regress": lambda: (frsvt.regress(whole[:, :5], whole[:, 5:]), whole[:4, :5]),
        "regress-frame": lambda: (frsvt.regress(_frame(whole), whole[:, 0], tau=1), whole[:4]),
        "lrr": lambda: frsvt.lrr(whole),
        "minimize": lambda: frsvt.minimize(
            lambda X: (np.sum((X - whole) ** 2) / 2, X - whole), 0 * whole, 1.0
        ),
        "tensor": lambda: frsvt.tensor_rpca(dirty.reshape(6, 5, 8)),
        "tensor-gaps": lambda: frsvt.tensor_rpca(xarray.DataArray(gappy.reshape(6, 5, 8))),
        "model": lambda: _posed(dirty),
        "variable": lambda: importlib.import_module("frsvt.model").Variable((2, 3), complex),
        "robust-pca": lambda: _fitted("RobustPCA", _rows(gaps=0.1)),
        "robust-pca-stream": lambda: _fitted("RobustPCA", _rows(), learn="partial_fit"),
        "robust-pca-unfitted": lambda: frsvt.sklearn.RobustPCA(2, method=frsvt.Paper()),
        "imputer": lambda: _fitted("LowRankImputer", _rows(30, 5, gaps=0.1)),
        "imputer-tau": lambda: _fitted("LowRankImputer", _frame(gappy), tau=0.5),
        "regressor": lambda: _fitted("LowRankRegressor", _rows(), targets),
        "clustering": lambda: _fitted("SubspaceClustering", _rows(40), n_clusters=2, affine=True),
        "tagger": lambda: _fitted("LowRankTagger", _rows(18, 3, gaps=0.1), targets[:18] > 0),
        "table-imputer": lambda: _fitted("TableImputer", _frame(_skewed(gaps=0.1))),
        "table-imputer-wide": lambda: _fitted("TableImputer", _rows(16, 32, gaps=0.1)),
        "table-cleaner": lambda: _fitted("TableCleaner", _skewed(gaps=0.05, outliers=0.01)),
        "table-cleaner-wide": lambda: _fitted("TableCleaner", _rows(13, 24, outliers=0.01)),
        "fill": lambda: _tables().fill(np.ma.masked_invalid(_skewed(30, gaps=0.1))),
        "fill-pandas": lambda: _tables().fill(_series()),
        "fill-polars": lambda: _tables().fill(polars.DataFrame(gappy[:, :4])),
        "fill-arrow": lambda: _tables().fill(pyarrow.table({"a": gappy[:, 0], "b": gappy[:, 1]})),
        "fill-xarray": lambda: _tables().fill(xarray.DataArray(gappy, dims=("time", "site"))),
        "column-error": lambda: _tables().fill(gappy).column_errors[0],
        "outliers": lambda: _tables().find_outliers(dirty),
        "outliers-pandas": lambda: _tables().find_outliers(_series()),
        "outlier": lambda: _tables().find_outliers(dirty).top(1)[0],
        "ratings": lambda: (_tables().fit_ratings(ratings), positions),
        "align": lambda: vision.align(_frames(), transform="translation"),
        "background": lambda: vision.separate_background(_frames()),
        "rectify": lambda: vision.rectify(_frames(1, 32)[0], max_iter=2),
        "exposures": lambda: vision.merge_exposures(_frames(3), [1, 2, 4], align=False),
        "photometric": lambda: vision.photometric_stereo(_frames(), lights),
        "series": lambda: vision.denoise_series(_frames(8, 8)),
        "structure": lambda: vision.structure_from_motion(_rows(12, 12).reshape(6, 12, 2)),
        **{
            f"read-{name}": lambda name=name: _read(folder, name)
            for name in (
                "array.npy",
                "table.csv",
                "large.csv",
                "table.xlsx",
                "table.parquet",
                "long.parquet",
            )
        },
        **{
            f"read-{name}": lambda name=name: frsvt.io.read(shutil.copy(FILES / name, folder))
            for name in ("packed_netcdf4.nc", "seeds.arff", "station_met.txt", "harvest.ods")
        },
    }


def outputs_of(thing, rows, names=None):
    """By name, all that a program can get from it; or only the `names`."""
    found = {}
    for name in names or [*(each for each in dir(type(thing)) if each[0] != "_"), *_fields(thing)]:
        if name == "get_params":
            found[name] = _plain(thing.get_params())
        elif name == "labelled":
            part = next(each for each in ("sparse", "filled", "errors") if hasattr(thing, each))
            found[name] = _plain(thing.labelled(part))
        elif name == "partial_fit":
            if rows is not None:
                found[name] = copy.deepcopy(thing).partial_fit(rows).components_
        elif name in _CALLS and callable(getattr(thing, name)):
            arguments = rows if type(rows) is tuple and name == "predict" else _CALLS[name](rows)
            found[name] = _attempt(getattr(thing, name), *arguments)
        elif name == "algorithm":
            found[name] = thing.algorithm, thing[rows], _plain(thing.factors(rows))
        elif name == "reset":
            found[name] = _plain(thing(rows, 2.0).toarray())
        elif name == "layout":
            found[name] = thing.layout, _written_like(thing)
        elif name != "T" and not callable(value := getattr(thing, name, None)):
            found[name] = _plain(value)
    return found


def _fields(thing):
    return [name for name in getattr(thing, "__dict__", ()) if name[0] != "_"]


def _attempt(method, *arguments):
    try:
        return _plain(method(*arguments))
    except ValueError:  # Not every solve has a duality gap, and not every estimator is fitted.
        return None


def _written_like(data):
    """What is read back from a file that was written like the original."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / ("out.npy" if data.layout == "array" else "out.csv")
        frsvt.io.write(path, 2 * data.values, like=data)
        return np.load(path) if data.layout == "array" else path.read_bytes()


def _plain(value):
    """As arrays and built-in types, which any version of any library unpickles."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, frsvt.Iteration):
        return [value.n_iter, value.residual, value.objective, value.rank, value.route]
    if isinstance(value, frsvt.LRRResult):
        return [value.coefficients, value.errors]
    if isinstance(value, frsvt.Paper | frsvt.Randomized):
        return repr(value)
    if isinstance(value, pd.DataFrame):
        columns = {name: _plain(value[name].to_numpy()) for name in value}
        return ["pandas", _plain(value.index.to_numpy()), columns]
    if scipy.sparse.issparse(value):
        return value.toarray()
    if isinstance(value, np.ndarray | np.generic):
        return np.array(value) if value.dtype.kind in "biufc" else np.array(value).astype(str)
    if hasattr(value, "__array__"):
        return [type(value).__name__, np.asarray(value)]
    return value


def samples():
    """For each case that this version has: its name, its pickle, its rows and its outputs."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, make in cases(Path(folder)).items():
            try:
                made = make()
                thing, rows = made if type(made) is tuple else (made, None)
                content = pickle.dumps(thing)
                pickle.loads(content)
            except Exception as error:
                print(f"no sample of {name}: {error!r}", file=sys.stderr)
            else:
                yield name, content, rows, outputs_of(thing, rows)


def versions_in(content):
    """Those of the libraries of tables that a pickle names. Their own objects may not last."""
    libraries = "dask", "narwhals", "pandas", "polars", "pyarrow", "xarray"
    return {
        name: importlib.metadata.version(name) for name in libraries if name.encode() in content
    }


def write(path):
    with tarfile.open(path, "x:xz") as archive:
        for name, content, *expected in samples():
            expected.append(versions_in(content))
            for suffix, data in ((".pickle", content), (".expected", pickle.dumps(expected))):
                member = tarfile.TarInfo(name + suffix)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))


def read(path):
    """By name: the pickle, the new rows, the outputs, and the versions of other libraries."""
    with tarfile.open(path) as archive:
        files = {member.name: archive.extractfile(member).read() for member in archive}
    names = [name.removesuffix(".pickle") for name in files if name.endswith(".pickle")]
    return {n: (files[f"{n}.pickle"], *pickle.loads(files[f"{n}.expected"])) for n in names}


if __name__ == "__main__":
    write(sys.argv[1])
