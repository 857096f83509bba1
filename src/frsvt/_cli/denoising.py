"""The kinds of input that `frsvt denoise` takes, each from its file to its outputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frsvt import io, vision
from frsvt._base.files import staged
from frsvt._base.types import Array
from frsvt._cli.restoration import write_comparison
from frsvt._media.images import image_paths, read_image, write_image
from frsvt._media.metadata import TIFF_SUFFIXES
from frsvt._media.photos import Photo, check_photos, read_photos, write_photos
from frsvt.vision._denoising import denoise_and_measure
from frsvt.vision._frames import limits_of, to_type

_NIFTI_SUFFIXES = (".nii", ".nii.gz")
#: In a shorter stack, each page gains more from its own patches than from the other pages.
_SHORTEST_SERIES = 10


@dataclass(frozen=True)
class DenoiseJob:
    """The arguments of the command. Its methods yield the lines of the summary."""

    source: Path
    output: Path
    noise: float | None
    as_series: bool | None
    mask: Path | None
    #: The options of `denoise_series` that were given.
    settings: dict[str, Any]
    noise_map: Path | None
    compare: Path | None
    progress: bool

    def run(self) -> Iterator[str]:
        if _is_nifti(self.source):
            yield from self._volumes()
        elif self.source.is_dir():
            yield from self._folder()
        else:
            photos = read_photos(self.source)
            check_photos(self.output, photos)
            if len({(photo.pixels.shape, photo.colours.dtype) for photo in photos}) > 1:
                raise ValueError(f"the pages of {self.source} differ in size or type")
            is_long = len(photos) >= _SHORTEST_SERIES and _is_grey(photos[0])
            by_default = is_long and self.noise is None
            as_series = by_default if self.as_series is None else self.as_series
            yield from self._stack(photos) if as_series else self._pages(photos)

    def _folder(self) -> Iterator[str]:
        if self.as_series or self.noise_map or self.compare:
            raise ValueError("--series, --noise-map and --compare take one file, not a folder")
        if self.output.is_file():
            raise ValueError(f"{self.output} is a file; the output for a folder is a folder")
        paths = image_paths(self.source)
        for path in paths:  # A bad file is found before the work on the others, not after it.
            check_photos(path, read_photos(path))
        with staged(self.output) as draft:
            draft.mkdir()
            for path in paths:
                photos = read_photos(path)
                cleaned, levels = self._each(photos)
                write_photos(draft / path.name, cleaned)
                yield f"{path.name}: {self._describe(levels)}"

    def _each(self, photos: list[Photo]) -> tuple[list[Photo], Array]:
        """The pictures denoised one by one, and the noise of each channel of each."""
        if self.mask or self.settings:
            raise ValueError("--mask, --window and --method are for a series, not for pictures")
        cleaned, levels = [], []
        for photo in photos:
            results = [
                denoise_and_measure(one, self.noise, progress=self.progress) for one in photo.layers
            ]
            cleaned.append(photo.with_layers([layer for layer, _ in results]))
            levels.append(np.concatenate([level for _, level in results]))
        return cleaned, np.array(levels)

    def _describe(self, levels: Array) -> str:
        listed = ", ".join(f"{level:.3g}" for level in np.median(levels, axis=0))
        return f"noise {listed}, as {'measured' if self.noise is None else 'given'}"

    def _pages(self, photos: list[Photo]) -> Iterator[str]:
        self._check_map(is_nifti=False)
        cleaned, levels = self._each(photos)
        write_photos(self.output, cleaned)
        before, after = photos[len(photos) // 2].colours, cleaned[len(photos) // 2].colours
        if self.noise_map:
            flat = np.median(levels, axis=0).astype(np.float32)
            self._write_map(np.tile(flat, (*before.shape[:2], 1)), photos[0])
        if self.compare:
            write_comparison(self.compare, before, after, photos[0].metadata)
        pages = f"{len(photos)} pictures, each on its own: " * (len(photos) > 1)
        yield f"{self.source.name}: {pages}{self._describe(levels)}"

    def _stack(self, photos: list[Photo]) -> Iterator[str]:
        self._check_map(is_nifti=False)
        if not _is_grey(photos[0]) or len(photos) == 1:
            raise ValueError(f"--series takes a stack of grey pictures, and {self.source} is none")
        mask = np.atleast_3d(read_image(self.mask))[..., :3].max(axis=2) > 0 if self.mask else None
        channels = zip(*(photo.layers for photo in photos), strict=True)
        stacks, maps, lines = zip(
            *(self._series(np.stack(one), mask) for one in channels), strict=True
        )
        cleaned = list(map(Photo.with_layers, photos, zip(*stacks, strict=True)))
        write_photos(self.output, cleaned)
        if self.noise_map:
            self._write_map(np.dstack(maps), photos[0])
        if self.compare:
            middle = len(photos) // 2
            write_comparison(
                self.compare, photos[middle].colours, cleaned[middle].colours, photos[0].metadata
            )
        for number, line in enumerate(lines, 1):
            yield f"{line}, in channel {number}" if len(lines) > 1 else line

    def _write_map(self, noise: Array, photo: Photo) -> None:
        assert self.noise_map is not None
        write_image(
            self.noise_map, noise, photo.metadata.of_one_frame().of_measurements(by_channel=True)
        )

    def _volumes(self) -> Iterator[str]:
        self._check_map(is_nifti=True)
        if not _is_nifti(self.output):
            raise ValueError(f"{self.output}: the name must end in .nii or .nii.gz, as the input's")
        data = io.read(self.source)
        if data.values.ndim != 4 or self.as_series is False:
            raise ValueError(
                f"NIfTI is denoised as a series, along its fourth axis; {self.source} has shape "
                f"{data.values.shape}"
            )
        mask = io.read(self.mask).values if self.mask else None
        if mask is not None:
            mask = (mask[..., 0] if mask.shape[3:] == (1,) else mask) > 0
        frames = np.moveaxis(data.values, -1, 0)
        cleaned, noise, line = self._series(frames, mask)
        if data._origin.template.get_data_dtype().itemsize <= 2 and cleaned.dtype.kind == "f":
            cleaned = cleaned.astype(np.float32)  # They were scaled integers.
        io.write(self.output, np.moveaxis(cleaned, 0, -1), like=data, force=True)
        if self.noise_map:
            io.write(self.noise_map, noise, like=data, force=True)
        if self.compare:
            middle = np.s_[len(frames) // 2, ..., frames.shape[3] // 2]
            write_comparison(self.compare, np.rot90(frames[middle]), np.rot90(cleaned[middle]))
        yield line

    def _series(self, frames: Array, mask: Array | None) -> tuple[Array, Array, str]:
        """The frames denoised in their own type, the map of the noise, and a line on it."""
        if self.noise is not None:
            raise ValueError("the noise of a series is measured, so --noise is for pictures only")
        result = vision.denoise_series(frames, mask, progress=self.progress, **self.settings)
        cleaned = result.denoised
        if frames.dtype.kind != "c":
            cleaned = to_type(cleaned, frames.dtype, limits_of([frames]))
        where = result.noise > 0 if result.noise.any() else ...
        line = (
            f"{self.source.name}: a series of {len(frames)}, in windows of "
            f"{' x '.join(map(str, result.window))}: median noise "
            f"{np.median(result.noise[where]):.3g}, median rank {np.median(result.rank[where]):g}"
        )
        return cleaned, result.noise.astype(np.float32), line

    def _check_map(self, *, is_nifti: bool) -> None:
        suffixes = _NIFTI_SUFFIXES if is_nifti else TIFF_SUFFIXES
        if self.noise_map and not self.noise_map.name.lower().endswith(suffixes):
            raise ValueError(f"{self.noise_map}: the name must end in {' or '.join(suffixes)}")


def _is_grey(photo: Photo) -> bool:
    return all(layer.ndim == 2 for layer in photo.layers)


def _is_nifti(path: Path) -> bool:
    return path.name.lower().endswith(_NIFTI_SUFFIXES)
