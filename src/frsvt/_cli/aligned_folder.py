"""The folder that ``frsvt align`` writes."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frsvt._base.files import staged
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._cli.contact_sheet import contact_sheet
from frsvt._media.images import TIFF_SUFFIXES, write_image
from frsvt.vision import AlignResult
from frsvt.vision._registration.geometry import Frame, centred_on
from frsvt.vision._registration.pictures import Pictures

SHEET = "contact_sheet.png"
_PARTS = ("aligned", "low_rank", "sparse")


def check_spares(output: Path, source: Path) -> None:
    """Refuse a folder whose parts would replace the input, as when results are aligned again."""
    if output.is_file():
        raise ValueError(f"{output} is a file, and the output is a folder")
    for part in _PARTS:
        if source.resolve().is_relative_to((output / part).resolve()):
            raise ValueError(f"the output would replace the input {source}; choose another folder")


def write(
    output: Path,
    names: Sequence[str],
    inputs: Sequence[Array],
    initial: Array | None,
    result: AlignResult,
    *,
    progress: bool,
) -> None:
    """Write all of it, or nothing."""
    dtype = result.images.dtype
    stacks = (result.images, _rounded(result.low_rank, dtype), _rounded(abs(result.sparse), dtype))
    with staged(output) as draft, progress_bar("writing", enabled=progress) as report:
        for part in _PARTS:
            (draft / part).mkdir(parents=True)
        for index, name in enumerate(_file_names(names, result.images)):
            report(index / len(names), name)
            for part, stack in zip(_PARTS, stacks, strict=True):
                write_image(draft / part / name, stack[index])
        _write_transforms(draft / "transforms.csv", names, result)
        write_image(draft / SHEET, contact_sheet(_before(inputs, initial, result), result))


def _rounded(values: Array, dtype: np.dtype[np.generic]) -> Array:
    if dtype.kind == "f":
        return values
    return np.asarray(
        np.rint(values).clip(np.iinfo(str(dtype)).min, np.iinfo(str(dtype)).max), dtype
    )


def _file_names(names: Sequence[str], images: Array) -> list[str]:
    """The same names in a lossless format. If two would then clash, all keep their old endings."""
    fits_png = images.dtype in (np.uint8, np.uint16) and images.shape[3:] != (2,)
    is_tiff = names[0].lower().endswith(TIFF_SUFFIXES)
    stems = [Path(name).stem for name in names]
    are_distinct = len({stem.casefold() for stem in stems}) == len(stems)
    suffix = ".png" if fits_png and not is_tiff else ".tif"
    return [stem + suffix for stem in (stems if are_distinct else names)]


def _write_transforms(path: Path, names: Sequence[str], result: AlignResult) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="surrogateescape") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["name", "failed", *(f"h{i}{j}" for i in "123" for j in "123")])
        for name, failed, matrix in zip(names, result.failed, result.transforms, strict=True):
            table.writerow([name, int(failed), *matrix.ravel().tolist()])


def _before(inputs: Sequence[Array], initial: Array | None, result: AlignResult) -> Array:
    """The images under their initial transforms, with NaN where there is none."""
    frame = Frame.of((result.images.shape[1], result.images.shape[2]))
    if initial is None:
        placements = np.array([centred_on(image.shape, frame.density) for image in inputs])
    else:
        placements = initial @ frame.from_units
    pictures = Pictures.of_stack(inputs)
    return pictures.as_floats(pictures.rendered(placements, frame))
