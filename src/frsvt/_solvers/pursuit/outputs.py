"""From the end of a solve to L and S, in the kind of array and the place that the user wants."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frsvt._base.files import check_output, staged
from frsvt._base.types import Matrix
from frsvt._linalg.backends.disk import DiskBlocks
from frsvt._linalg.backends.scratch import new_npy, require_disk
from frsvt._linalg.measurements import LeftFactor
from frsvt._linalg.sweeps import Part, RowBlocks
from frsvt._solvers.pursuit import steps
from frsvt._solvers.pursuit.loop import Ending, Pursuit
from frsvt._solvers.pursuit.noise import outlier_cutoff
from frsvt._thresholding.lowrank import LowRank
from frsvt._thresholding.outcome import factorize

_FACTORS = ("U", "s", "Vt")
RESULT_FILES = tuple(f"{name}.npy" for name in ("low_rank", "sparse", *_FACTORS))


class Parts(NamedTuple):
    """L and S in the layout of M, and where the outliers are."""

    low_rank: Matrix | LowRank
    sparse: Matrix
    outliers: steps.Outliers


def form_parts(pursuit: Pursuit, ending: Ending, *, as_factors: bool) -> Parts:
    """The last sweep. It uses up the work matrix."""
    given, thresholded = pursuit.given, ending.thresholded
    has_noise = pursuit.problem.noise > 0
    cutoff = outlier_cutoff(given.blocks, pursuit.problem, ending) if has_noise else None
    left = thresholded.left.scaled(thresholded.values) if as_factors else None
    counts, parts = given.blocks.finish(
        steps.Finish(ending.update, given.unit, cutoff, left), _dense_parts(as_factors)
    )
    if as_factors:
        image = LeftFactor(np.eye(thresholded.rank, dtype=thresholded.right.dtype), from_image=True)
        parts["low_rank"] = factorize(
            pursuit.operand(), image, thresholded.right, given.unit, thresholded.route
        )
    if given.transposed:
        parts = {name: part.T for name, part in parts.items()}
    return Parts(parts["low_rank"], parts["sparse"], steps.Outliers(*counts))


def write_parts(pursuit: Pursuit, ending: Ending, folder: Path, *, as_factors: bool) -> Parts:
    """The same, straight into .npy files in `folder`. The parts are those files, mapped."""
    blocks, transposed = pursuit.blocks, pursuit.given.transposed
    assert isinstance(blocks, DiskBlocks)
    with staged_result(folder) as draft:
        for name in _dense_parts(as_factors):
            path = draft / f"{name}.npy"
            blocks.arrays[name] = new_npy(path, blocks.shape, blocks.dtype, transposed=transposed)
        low_rank, _, outliers = form_parts(pursuit, ending, as_factors=as_factors)
        for factor in _FACTORS if as_factors else ():
            np.save(draft / f"{factor}.npy", getattr(low_rank, factor))
        blocks.arrays.clear()  # Windows does not move a file that is mapped.
        low_rank = low_rank if as_factors else None
    if not as_factors:
        low_rank = np.load(folder / "low_rank.npy", mmap_mode="r")
    return Parts(low_rank, np.load(folder / "sparse.npy", mmap_mode="r"), outliers)


@contextmanager
def staged_result(folder: Path) -> Iterator[Path]:
    """Yield a draft folder, whose files then take the place of any result in `folder`."""
    with staged(folder) as draft:
        draft.mkdir()
        yield draft
        outdated = [name for name in RESULT_FILES if not (draft / name).exists()]
    for name in outdated:
        (folder / name).unlink(missing_ok=True)


def check_folder(folder: Path, M: object, *, force: bool) -> None:
    """Refuse, before any work is done, a folder that cannot be made or that holds a result."""
    if not folder.absolute().parent.is_dir() or folder.is_file():
        raise ValueError(f"out must be a folder, or a new name in one, and {folder} is neither")
    source = Path(M.filename) if isinstance(M, np.memmap) and M.filename else None
    for path in (folder / name for name in RESULT_FILES if (folder / name).exists()):
        check_output(path, force=True, source=source)
        if not force:
            raise FileExistsError(f"{path} exists; pass force=True to replace it")


def check_room(folder: Path, blocks: RowBlocks, *, as_factors: bool) -> None:
    """Refuse now, and not after the solve, a disk that cannot hold the parts."""
    size = len(_dense_parts(as_factors)) * math.prod(blocks.shape) * blocks.dtype.itemsize
    require_disk(size, folder.resolve().parent)


def _dense_parts(as_factors: bool) -> tuple[Part, ...]:
    return ("sparse",) if as_factors else ("low_rank", "sparse")
