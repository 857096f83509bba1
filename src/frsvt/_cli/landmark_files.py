"""The landmark files beside the images of ``frsvt align``. They count pixels from 1."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy
import typer

from frsvt import vision
from frsvt._base.alerts import list_some
from frsvt._base.types import Array
from frsvt._cli.image_stacks import read_text

_SUFFIXES = (".mat", ".txt", ".csv")
#: If no places are given, the landmarks span this share of an output of at most this size.
_SPAN = 0.6
_LARGEST_SIDE = 256


def start(
    folder: Path, names: Sequence[str], places: str | None, shape: tuple[int, int] | None
) -> tuple[tuple[int, int] | None, Array | None]:
    """The `shape` and `initial` for `align`, from the options and any landmark files."""
    paths = [_path_for(folder, name) for name in names]
    if places == "none" or (places is None and not any(paths)):
        return shape, None
    if lacking := [name for name, path in zip(names, paths, strict=True) if path is None]:
        raise ValueError(
            f"{folder} has no NAME-points.mat, .txt or .csv for {list_some(lacking, 3)}; "
            "add them, or pass --landmarks none"
        )
    points = _read_all([path for path in paths if path is not None])
    if places is None:
        shape, target = _centred_targets(points, shape)
    elif shape is None:
        raise typer.BadParameter("--landmarks needs --shape, the size of the output they lie in")
    else:
        target = _parse_targets(places)
        if len(target) != points.shape[1]:
            raise ValueError(
                f"--landmarks has {len(target)} points, and the files {points.shape[1]}"
            )
    return shape, vision.transforms_from_landmarks(points, target)


def _path_for(folder: Path, name: str) -> Path | None:
    candidates = (folder / f"{Path(name).stem}-points{suffix}" for suffix in _SUFFIXES)
    return next((path for path in candidates if path.is_file()), None)


def _read_all(paths: Sequence[Path]) -> Array:
    points = [_read(path) for path in paths]
    for path, own in zip(paths, points, strict=True):
        if len(own) != len(points[0]):
            raise ValueError(f"{path} has {len(own)} points, and {paths[0]} has {len(points[0])}")
    return np.array(points)


def _read(path: Path) -> Array:
    """The points as rows (x, y), counted from 0."""
    try:
        points = _from_matlab(path) if path.suffix == ".mat" else _from_text(read_text(path))
    except ValueError as error:
        raise ValueError(f"{path} is no landmark file: {error}") from None
    return points - 1


def _from_matlab(path: Path) -> Array:
    # SciPy's reader has errors of many kinds for a damaged file.
    with path.open("rb") as file, contextlib.suppress(Exception):
        points = scipy.io.loadmat(file)["points"].T.astype(float)
        if points.ndim == 2 and points.shape[1] == 2 and np.isfinite(points).all():
            return np.asarray(points)
    raise ValueError("it must hold a variable 'points' with the rows x and y, all finite")


def _from_text(text: str) -> Array:
    """Pairs of numbers, below any header. Only a header can be in a legacy encoding."""
    # Between semicolons or tabs, a comma can only be a decimal one.
    comma = "." if re.search(r"""\d["' ]*[;\t]+["' ]*[-+\d]""", text) else " "
    points: list[list[float]] = []
    is_swapped = False
    for number, line in enumerate(text.splitlines(), 1):
        cells = re.findall(r"""[^\s;"']+""", line.replace(",", comma).lower())
        values = [_as_number(cell) for cell in cells]
        if len(values) == 2 and np.isfinite(values).all():
            points.append(values[::-1] if is_swapped else values)
        elif cells and (points or any(map(str.isdigit, line)) or {"nan", "inf"} & set(cells)):
            raise ValueError(f"line {number} is {line[:40]!r}, and not two finite numbers, x and y")
        elif cells:
            is_swapped = cells == ["y", "x"]
    if not points:
        raise ValueError("it must hold one 'x y' a line")
    return np.array(points)


def _as_number(cell: str) -> float:
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return np.nan


def _parse_targets(text: str) -> Array:
    try:
        pairs = (pair.split(",") for pair in text.split())
        return np.array([(float(x) - 1, float(y) - 1) for x, y in pairs])
    except ValueError:
        raise typer.BadParameter(f"--landmarks must be like '5,32 55,32', not {text!r}") from None


def _centred_targets(points: Array, shape: tuple[int, int] | None) -> tuple[tuple[int, int], Array]:
    """The output's shape, and the mean arrangement of the landmarks in the middle of it."""
    mean = points.mean(axis=0)
    extent = float(np.ptp(mean, axis=0).max())
    if shape is None:
        if not extent:
            raise ValueError("one landmark does not tell how much to cut out; pass --shape")
        side = int(np.clip(round(extent / _SPAN), 16, _LARGEST_SIDE))
        shape = side, side
    centred = mean - (mean.min(axis=0) + mean.max(axis=0)) / 2
    return shape, centred * _SPAN * min(shape) / (extent or 1) + (np.array(shape[::-1]) - 1) / 2
