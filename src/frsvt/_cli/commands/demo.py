"""``frsvt demo``."""

import gzip
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import frsvt
from frsvt._base.types import Array
from frsvt._cli import options
from frsvt._thresholding.methods import Method

_DEFAULT_OUTPUT = Path("frsvt-demo.png")
_COPIES = 240
_SYNTHETIC_SIDE = 1000


def demo(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help=f"The picture. [default: {_DEFAULT_OUTPUT}]"),
    ] = None,
    seed: options.Seed = 0,
    force: options.Force = False,
) -> int:
    """Recover damaged pictures, and time it against the exact SVD.

    Example: frsvt demo -o before-and-after.png
    """
    rng = np.random.default_rng(seed)
    try:
        from frsvt._cli import pictures
    except ModuleNotFoundError as error:
        print(f"No picture this time: {error}")
        n, rank = _SYNTHETIC_SIDE, _SYNTHETIC_SIDE // 20
        print(f"A {n} x {n} matrix of rank {rank}, with 10% of its entries corrupted.")
        clean = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n))
        outliers = rng.uniform(-500, 500, clean.shape) * (rng.random(clean.shape) < 0.1)
        _recover(clean + outliers, clean, seed)
        return options.Status.OK

    # The default name is the demo's own, so that it can be run twice.
    options.check_output(output or _DEFAULT_OUTPUT, force=force or output is None)
    output = output or _DEFAULT_OUTPUT
    pictures.check_format(output)
    originals = _sample_pictures()
    clean = originals[np.arange(_COPIES) % len(originals)] * rng.uniform(0.7, 1, (_COPIES, 1, 1))
    damaged = np.stack([_damage(picture, rng) for picture in clean])
    print(f"{_COPIES} copies of {len(originals)} pictures, with varied exposure, specks and blots.")
    result = _recover(damaged.reshape(_COPIES, -1), clean.reshape(_COPIES, -1), seed)
    shown = np.s_[: 2 * len(originals)]
    rows = {
        "Damaged": list(damaged[shown]),
        "Recovered": list(result.low_rank.reshape(clean.shape)[shown]),
    }
    pictures.plot_rows_of_images(output, rows, "Robust PCA, which never saw a clean picture")
    print(f"wrote {output}")
    return options.Status.OK


def _sample_pictures() -> Array:
    """A portrait and a scan of a head, both from Matplotlib's sample data: 128 x 128, in [0, 1]."""
    from matplotlib import get_data_path, image

    folder = Path(get_data_path()) / "sample_data"
    portrait = image.imread(folder / "grace_hopper.jpg")[:512].mean(axis=2)
    with gzip.open(folder / "s1045.ima.gz") as file:
        scan = np.frombuffer(file.read(), ">u2").reshape(256, 256)
    small = [
        full.reshape(128, len(full) // 128, 128, -1).mean(axis=(1, 3)) for full in (portrait, scan)
    ]
    return np.stack([picture / picture.max() for picture in small])


def _damage(picture: Array, rng: np.random.Generator) -> Array:
    damaged = np.where(rng.random(picture.shape) < 0.08, rng.random(picture.shape), picture)
    for top, left in rng.integers(-16, 128, (3, 2)):
        damaged[max(top, 0) : top + 24, max(left, 0) : left + 24] = rng.random()
    return damaged


def _recover(damaged: Array, clean: Array, seed: int) -> frsvt.RPCAResult:
    def error(matrix: Array) -> float:
        return float(np.linalg.norm(matrix - clean) / np.linalg.norm(clean))

    def solve(label: str, method: Method) -> tuple[frsvt.RPCAResult, float]:
        start = time.perf_counter()
        result = frsvt.rpca(damaged, method=method, random_state=seed, progress=True)
        seconds = time.perf_counter() - start
        print(f"{label:<10} {seconds:6.2f} s   error {error(result.low_rank):.1e}")
        return result, seconds

    frsvt.rpca(damaged, random_state=seed, progress=True)  # Loads or compiles the kernels.
    print(f"{'damaged':<21} error {error(damaged):.1e}")
    (result, ours), (_, exact) = solve("frsvt", "auto"), solve("exact SVD", "exact")
    print(f"frsvt was {exact / ours:.0f} times as fast.")
    return result
