"""Install the last commit from a wheel and from a git URL, and follow each command's advice.

Every command starts with the core alone, and gets only the extras that its messages name.
Run it with `make check-extras`.
"""

import contextlib
import functools
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import nibabel
import numpy as np
import pandas as pd
import scipy.io
import xarray
import zarr

from frsvt._cli.options import Status
from tests.released.commands import write_inputs

ROOT = Path(__file__).parents[1]
#: Each run, and the extras that it should ask for.
RUNS = {
    "demo": "",
    "svt whole.npy --tau 2 -o out.npz": "",
    "rpca whole.npy --memory 8MB -o out": "",
    "rpca whole.mat -o out.mat": "",
    "rpca whole.npy -o out.npz --plot out.png": "plot",
    "rpca whole.npy -o out.npz --report out.html": "plot",
    "rpca whole.npy --outliers out.csv": "io",
    "rpca whole.h5 -o out.h5": "io",
    "rpca whole.nc -o out.nc": "io",
    "rpca whole.zarr -o out": "dask",
    "rpca frames/0.png -o out.png": "vision",
    "rpca gaps.csv -o out.xlsx --changes out.csv": "io",
    "complete gaps.npy -o out.npy": "",
    "complete gaps.xlsx -o out.xlsx": "io",
    "complete gaps.parquet -o out.parquet": "io",
    "complete long.csv --long -o out.csv": "io",
    "complete gaps.csv -o out.csv --report out.html": "io plot",
    "cluster whole.npy -k 2": "sklearn",
    "cluster gaps.csv -o out.csv": "io sklearn",
    "weather frames -o out.mp4": "vision",
    "background frames -o out": "vision",
    "align frames -o out --transform translation": "vision",
    "rectify frames/0.png -o out.png --transform euclidean": "vision",
    "denoise frames/0.png -o out.png --noise 5 --compare out.jpg": "vision",
    "denoise series.nii.gz -o out.nii.gz": "io vision",
    "inpaint frames/0.png --mask frames/1.png -o out.png": "vision",
    "normals frames --lights lights.txt -o out": "vision",
    "hdr frames --times times.txt --linear --no-align -o out.hdr": "vision",
}


def write_other_formats():
    whole, gaps = np.load("whole.npy"), pd.read_csv("gaps.csv")
    gaps.to_excel("gaps.xlsx", index=False)
    gaps.to_parquet("gaps.parquet")
    scipy.io.savemat("whole.mat", {"M": whole})
    with h5py.File("whole.h5", "w") as file:
        file["M"] = whole
    xarray.DataArray(whole, name="M").to_netcdf("whole.nc", engine="h5netcdf")
    zarr.save_array("whole.zarr", whole)
    series = np.random.default_rng(0).normal(100, 5, (8, 8, 8, 20)).astype(np.float32)
    nibabel.save(nibabel.Nifti1Image(series, np.eye(4)), "series.nii.gz")


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *map(str, arguments)], check=True)


@functools.cache
def program(url, extras):
    folder = tempfile.mkdtemp(dir=Path.cwd())
    uv("venv", "--python", sys.executable, folder)
    uv("pip", "install", "--python", folder, f"frsvt[{','.join(extras)}] @ {url}")
    return Path(folder, "bin", "frsvt")


def follow_advice(url, line):
    """The extras with which the run succeeds, or what went wrong."""
    extras = ()
    while True:
        done = subprocess.run([program(url, extras), *line.split()], capture_output=True, text=True)
        written = list(Path().glob("out*"))
        for path in written:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        if done.returncode in (Status.OK, Status.NOT_CONVERGED):
            return " ".join(extras)
        named = re.search(r'pip install "\.\[(\w+)\]"', done.stderr)
        if not named or named[1] in extras or written or "Traceback" in done.stderr:
            return f"with {extras} it wrote {written} and said: {done.stderr}"
        extras = tuple(sorted((*extras, named[1])))


def main():
    failures = 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        write_other_formats()
        uv("build", "--wheel", "--out-dir", "wheels", ROOT)
        (wheel,) = Path(folder, "wheels").glob("*.whl")
        for url in wheel.as_uri(), f"git+{ROOT.as_uri()}":
            print(url)
            for line, expected in RUNS.items():
                found = follow_advice(url, line)
                failures += found != expected
                print(f"{'ok' if found == expected else 'FAILED':>8}  {line}  [{found}]")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
