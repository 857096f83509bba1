"""What ``frsvt align`` writes: a stack, or a folder with a picture of before and after."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.files import staged
from frsvt._base.progress import progress_bar
from frsvt._base.types import Array
from frsvt._cli.outputs import check_input_survives
from frsvt._media.images import fits_png, write_image, write_stack
from frsvt._media.metadata import PLAIN, TIFF_SUFFIXES, Metadata
from frsvt.vision import AlignResult
from frsvt.vision._registration.geometry import Frame, centred_on
from frsvt.vision._registration.pictures import Pictures

with needs_extra("vision"):
    from PIL import Image, ImageDraw, ImageFont

_SHOWN = 8
#: In pixels of the sheet: the longer side of an image, the gap, and the room for the labels.
_TILE, _GAP, _LEFT, _TOP = 160, 6, 76, 24

SHEET = "contact_sheet.png"
_PARTS = ("aligned", "low_rank", "sparse")


def is_stack_name(output: Path) -> bool:
    """Whether the output is one TIFF, and no folder."""
    return output.suffix.lower() in TIFF_SUFFIXES and not output.is_dir()


def check_output(output: Path, source: Path) -> None:
    """Refuse any other file, and a folder whose parts would replace the input."""
    if output.is_file() and not is_stack_name(output):
        raise ValueError(f"{output} is a file, and the output is a folder or a .tif")
    check_input_survives(source, [output / part for part in _PARTS])


def write_as_stack(
    output: Path, source: Path, aligned: Sequence[Array], metadata: Metadata, result: AlignResult
) -> None:
    """Only the aligned images. A folder is described as its first file is."""
    if source.is_dir():
        metadata = metadata.moved(result.transforms[0], aligned[0].shape).repeated(len(aligned))
    else:
        metadata = metadata.moved(_typical(result.transforms), aligned[0].shape)
    write_stack(output, aligned, metadata)


def _typical(transforms: Array) -> Array:
    """The one nearest to their median: the frames of a stack share one description."""
    distances = np.abs(transforms - np.median(transforms, axis=0)).sum(axis=(1, 2))
    return transforms[distances.argmin()]


def write(
    output: Path,
    pictures: Sequence[tuple[str, Array, Metadata]],
    inputs: Sequence[Array],
    initial: Array | None,
    result: AlignResult,
    *,
    progress: bool,
) -> None:
    """Write all of it, or nothing. `pictures` are aligned, and `inputs` are what the solver got."""
    names = [name for name, _, _ in pictures]
    with staged(output) as draft, progress_bar("writing", enabled=progress) as report:
        for part in _PARTS:
            (draft / part).mkdir(parents=True)
        for index, name in enumerate(_file_names(names, *pictures[0][1:])):
            report(index / len(names), name)
            _, aligned, metadata = pictures[index]
            metadata = metadata.moved(result.transforms[index], aligned.shape).of_one_frame()
            low_rank, sparse = (
                PLAIN.as_stored(one, aligned.dtype)
                for one in (result.low_rank[index], abs(result.sparse[index]))
            )
            is_alike = low_rank.shape == aligned.shape
            write_image(draft / "aligned" / name, aligned, metadata)
            write_image(
                draft / "low_rank" / name,
                low_rank,
                metadata if is_alike else metadata.of_measurements(),
            )
            write_image(draft / "sparse" / name, sparse, metadata.of_measurements())
        _write_transforms(draft / "transforms.csv", names, result)
        write_image(draft / SHEET, contact_sheet(_before(inputs, initial, result), result))


def _file_names(names: Sequence[str], image: Array, metadata: Metadata) -> list[str]:
    """The same names in a lossless format. If two would then clash, all keep their old endings."""
    is_tiff = names[0].lower().endswith(TIFF_SUFFIXES)
    stems = [Path(name).stem for name in names]
    are_distinct = len({stem.casefold() for stem in stems}) == len(stems)
    suffix = ".png" if fits_png(image, metadata) and not is_tiff else ".tif"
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


def contact_sheet(before: Array, result: AlignResult) -> Array:
    """An RGB picture. `before` is like the result's images, with NaN where it is unknown."""
    before, after, low_rank, sparse = (
        stack.reshape(*result.observed.shape, -1)
        for stack in (before, result.images, result.low_rank, np.abs(result.sparse))
    )
    known, observed = ~np.isnan(before[..., :1]), result.observed[..., None]
    shown = np.unique(np.linspace(0, len(after) - 1, _SHOWN).round().astype(int))
    seen = before[shown][known[shown][..., 0]]
    black, white = np.percentile(seen, [0.1, 99.9]) if seen.size else (0, 1)
    counted = ~result.failed[:, None, None, None]
    rows = {
        "before": (before, known, black),
        "after": (after, observed, black),
        "low-rank": (low_rank, np.ones_like(observed), black),
        "sparse": (sparse, observed, 0),
    }

    scale = _TILE / max(after.shape[1:3])
    height, width = (max(1, round(side * scale)) for side in after.shape[1:3])
    across, down = max(width, 60) + _GAP, max(height, 16) + _GAP
    sheet = Image.new("RGB", (_LEFT + (len(shown) + 1) * across, _TOP + len(rows) * down), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    titles = ["mean", *(f"{index}{' failed' * int(result.failed[index])}" for index in shown)]
    for column, title in enumerate(titles):
        draw.text((_LEFT + column * across, 3), title, "black", font)
    for row, (label, (stack, mask, zero)) in enumerate(rows.items()):
        draw.text((_GAP, _TOP + row * down + height // 2), label, "black", font, anchor="lm")
        for column, image in enumerate([_mean(stack, mask & counted), *stack[shown]]):
            tile = _as_tile((image.astype(float) - zero) / (white - black or 1))
            sheet.paste(tile.resize((width, height)), (_LEFT + column * across, _TOP + row * down))
    return np.asarray(sheet)


def _mean(stack: Array, mask: Array) -> Array:
    return np.asarray(stack.sum(axis=0, dtype=float, where=mask) / np.maximum(mask.sum(axis=0), 1))


def _as_tile(image: Array) -> Image.Image:
    colours = image[..., :3] if image.shape[2] >= 3 else image[..., 0]
    return Image.fromarray((np.nan_to_num(colours).clip(0, 1) * 255).round().astype(np.uint8))
