"""What `denoise` and `inpaint` share: checks of their outputs, and the before-and-after picture."""

from pathlib import Path

import numpy as np

from frsvt._base.types import Array
from frsvt._cli.options import check_output
from frsvt._media.images import check_image_name, write_image
from frsvt._media.metadata import PLAIN, Metadata


def check_outputs(
    sources: list[Path | None], outputs: list[Path | None], compare: Path | None, *, force: bool
) -> None:
    """Fail before the work if an output would replace an input, or another output."""
    paths = [path for path in (*outputs, compare) if path is not None]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("two outputs have the same name; give each its own")
    for path in paths:
        for source in filter(None, sources):
            check_output(path, force=force, source=source)
    if compare is not None:
        check_image_name(compare)


def write_comparison(path: Path, before: Array, after: Array, metadata: Metadata = PLAIN) -> None:
    """Two pictures side by side, in 8 bits. Other types are stretched to fill those."""
    pair = np.hstack([before, after])
    if pair.ndim == 3:
        pair = pair[..., :3] if pair.shape[2] >= 3 else pair[..., 0]
    if pair.dtype != np.uint8:
        shown = np.nan_to_num(np.abs(pair) if pair.dtype.kind == "c" else pair).astype(float)
        low, high = np.percentile(shown[:, before.shape[1] :], (0.1, 99.9))
        pair = np.rint(255 * ((shown - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8)
    is_alike = before.dtype == np.uint8 and not metadata.has_bands
    colours = Metadata(profile=metadata.profile, colour_chunks=metadata.colour_chunks)
    write_image(path, pair, colours if is_alike else PLAIN)
