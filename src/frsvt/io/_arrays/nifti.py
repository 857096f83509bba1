"""NIfTI 1 and 2: volumes, with time as the last axis."""

import logging
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from frsvt._base.extras import needs_extra
from frsvt._base.types import Array
from frsvt.io._exact import fits
from frsvt.io._request import FileContentError, require_array

with needs_extra("io"):
    import nibabel

# Without any handler, Python would print what nibabel logs while its own is taken away.
logging.getLogger("nibabel").addHandler(logging.NullHandler())

_LONGEST_SIDE_IN_VERSION_1 = 2**15 - 1


def read(file: BinaryIO) -> tuple[Array, Any]:
    """The voxels, scaled as the header says, and that header."""
    version = nibabel.Nifti2Image if file.read(8)[4:] == b"n+2\0" else nibabel.Nifti1Image
    file.seek(0)
    files: dict[str, Any] = {"image": file}
    with nibabel.imageglobals.LoggingOutputSuppressor():  # Damage is reported in one line.
        image = version.from_file_map(version.make_file_map(files), mmap=False)
    if image.get_data_dtype().kind not in "iufc":
        raise FileContentError("its voxels are colours, not numbers")
    require_array(image.shape, np.result_type(image.get_data_dtype(), float))
    voxels = np.asarray(image.dataobj)
    return np.ascontiguousarray(voxels, voxels.dtype.newbyteorder("=")), image.header


def write(path: Path, voxels: Array, header: Any) -> None:
    """In the space and units of `header`, and in its type if that holds every value."""
    if not 1 <= voxels.ndim <= 7:
        raise ValueError(f"NIfTI cannot hold {voxels.ndim} dimensions; write .npy")
    if header is not None and header.get_data_shape()[:3] != voxels.shape[:3]:
        header = None
    own = [] if voxels.dtype in (bool, np.float16) else [voxels.dtype]
    types = [*([] if header is None else [header.get_data_dtype()]), *own, np.float32]
    dtype = next(each for each in types if fits(voxels, each))
    is_large = (
        isinstance(header, nibabel.Nifti2Header) or max(voxels.shape) > _LONGEST_SIDE_IN_VERSION_1
    )
    version = nibabel.Nifti2Image if is_large else nibabel.Nifti1Image
    affine = np.eye(4) if header is None else None  # None keeps both of the header's transforms.
    image = version(voxels.astype(dtype), affine, header, dtype=dtype)
    path.write_bytes(image.to_bytes())
