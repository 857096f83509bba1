"""The command line, as statements: its flags, and the exit status and JSON of typical runs."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import typer
from PIL import Image

from frsvt._cli.main import app, run
from tests.helpers import planted, random_mask, with_outliers

RUNS = [
    "",
    "--version",
    "nonsense",
    "svt whole.npy --tau 2 --json -o svt.npz",
    "svt whole.csv --tau 2 --scale --json",
    "svt whole.npy --tau 2 --memory 8MB --json",
    "svt gaps.csv --tau 2",
    "svt whole.npy",
    "rpca whole.npy --json -o parts.npz",
    "rpca whole.npy --gap-tol 0.01 --json",
    "rpca whole.npy --memory 8MB --json",
    "rpca whole.npy --max-iter 2 --json",
    "rpca whole.npy -o whole.npy",
    "rpca gaps.csv --json -o parts --outliers outliers.csv",
    "rpca gaps.csv --no-scale --json",
    *(f"rpca gaps.csv --part {part} -o {part}.csv" for part in ("low_rank", "sparse", "cleaned")),
    "rpca gaps.csv --noise auto --json",
    "rpca gaps.csv --max-iter 2 --json",
    "rpca absent.csv",
    "complete gaps.npy --json",
    "complete gaps.csv --json -o filled.csv",
    "complete gaps.csv --tau 1 --json",
    "complete gaps.csv --max-iter 1 --json",
    "complete whole.csv --json",
    "complete long.csv --long --json",
    "complete gaps.csv -o whole.csv",
    "cluster whole.npy -k 2 --json",
    "cluster gaps.csv --json -o clustered.csv",
    "cluster whole.npy -k 2 --max-iter 1 --json",
    "cluster whole.npy -k 0",
    *(f"cluster whole.npy -k 2 --samples {samples}" for samples in ("rows", "columns")),
    "weather frames -o clear",
    "weather absent -o nothing",
    "background frames -o still",
    "background frames -o unfinished --max-iter 1",
    "align frames -o aligned --transform translation",
    "align frames -o unaligned --max-iter 1",
    "align frames -o nothing --shape wide",
    "rectify frames/0.png -o front.png --max-iter 1",
    "rectify frames/0.png -o front.txt",
    "normals frames --lights lights.txt -o surface",
    "normals frames --lights times.txt -o nothing",
    "hdr frames --times times.txt --linear --no-align -o scene.hdr",
    "hdr frames -o nothing.hdr",
    "denoise frames/0.png -o denoised.png --noise 5 --noise-map noise.tif --compare both.png",
    "denoise frames/0.png -o denoised.txt",
    "inpaint frames/0.png --mask frames/1.png -o mended.png",
    "inpaint frames/0.png -o unmasked.png",
    "demo -o whole.npy",
]


def statements():
    program = typer.main.get_command(app)
    for name, command in {"frsvt": program, **program.commands}.items():
        yield from _of_flags(name, command.params)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        for line in RUNS:
            yield from _of_run(line)


def _of_flags(command, parameters):
    yield f"{command} requires ({', '.join(each.opts[0] for each in parameters if each.required)})"
    for each in parameters:
        count = 0 if getattr(each, "is_flag", False) else each.nargs
        default = getattr(each.default, "value", each.default)
        default = default if isinstance(default, str | int | float) else None
        for flag in [*each.opts, *each.secondary_opts]:
            yield f"{command} takes {flag} with {count} values, by default {default!r}"
            if each.multiple:
                yield f"{command} takes {flag} repeatedly"


def _of_run(line):
    output, before = io.StringIO(), set(Path().rglob("*"))
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        status = run(line.split())
    yield f"`{line}` exits with {status}"
    for path in set(Path().rglob("*")) - before:
        yield f"`{line}` writes {path.as_posix()}"
    if "--json" in line:
        for key in _keys(json.loads(output.getvalue()), ""):
            yield f"`{line}` prints {key}"


def _keys(value, path):
    """Each key, and unless it is null its type."""
    yield path or "JSON"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value if path != ".notes" else ():
            yield from _keys(item, f"{path}[]")
    elif value is not None:
        yield f"{path} as a {({bool: 'truth value', str: 'string'}).get(type(value), 'number')}"


def write_inputs():
    noisy = planted(80, 12, 2, noise=0.05)[1]
    whole = with_outliers(noisy, 0.02, size=20)[0] * np.geomspace(1, 50, 12)
    gaps = np.where(random_mask(whole.shape, 0.1), np.nan, whole)
    for name, values in {"whole": whole, "gaps": gaps}.items():
        np.save(f"{name}.npy", values)
        lines = [",".join(["site", *"abcdefghijkl"])] + [
            ",".join([f"s{index}", *("" if np.isnan(cell) else f"{cell:.5f}" for cell in row)])
            for index, row in enumerate(values)
        ]
        Path(f"{name}.csv").write_text("\n".join(lines) + "\n")
    listed = [f"u{i},f{j},{noisy[i, j]:.5f}\n" for i, j in np.argwhere(~np.isnan(gaps))]
    Path("long.csv").write_text("user,film,stars\n" + "".join(listed))
    Path("lights.txt").write_text("".join(f"{k % 3 - 1} {k % 2} 3\n" for k in range(6)))
    Path("times.txt").write_text("".join(f"1/{k}\n" for k in range(10, 16)))
    Path("frames").mkdir()
    y, x = np.mgrid[:48, :48]
    for index in range(6):
        spot = 200 * np.exp(-((x - 22 - index) ** 2 + (y - 24) ** 2) / 60)
        Image.fromarray(spot.astype(np.uint8)).save(f"frames/{index}.png")
