"""From the options of `align` to its problem."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.memory import require_memory
from frsvt._base.types import Array
from frsvt._solvers.tensor.problem import as_alpha, matrix_lam
from frsvt._solvers.tensor.steps import work_bytes
from frsvt.vision._registration.geometry import Frame, MotionModel, centred_on
from frsvt.vision._registration.pictures import Pictures
from frsvt.vision._registration.sampling import Plane
from frsvt.vision._registration.screening import peak


def as_weights(alpha: Any) -> tuple[float, ...]:
    if alpha is None:
        return (1.0, 0.0, 0.0)
    if checks.as_array(alpha, "alpha", ndim=1)[3:].tolist() == [0]:  # For an axis of channels.
        alpha = alpha[:3]
    weights = as_alpha(alpha, ("images", "rows", "columns"))
    if not weights[0]:
        raise ValueError(
            "alpha[0], the weight of the image axis, is 0, so nothing ties the images together; "
            "rectify takes one image at a time"
        )
    return weights


def as_frame(shape: Any, pictures: Pictures) -> Frame:
    if shape is None:
        shape = np.min([image.shape[:2] for image in pictures.images], axis=0)
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be (height, width), not {shape!r}")
    height, width = (checks.as_count(shape[k], f"shape[{k}]", minimum=1) for k in range(2))
    return Frame.of((height, width))


def require_room(
    pictures: Pictures, frame: Frame, motion: MotionModel, alpha: Sequence[float]
) -> None:
    count, (height, width) = len(pictures.images), frame.shape
    solver = work_bytes((count, height, width), 4, alpha)
    jacobians = 4.0 * count * height * width * (len(motion.parameters) + 6)
    require_memory(
        max(2 * solver + jacobians, 1.5 * solver * pictures.channels),
        f"aligning {count} images of {height} x {width}",
        "choose a smaller shape, or fewer images",
    )


def as_poses(initial: Any, pictures: Pictures, frame: Frame) -> Array:
    count = len(pictures.images)
    if initial is None:
        return np.array([centred_on(image.shape, frame.density) for image in pictures.images])
    matrices = checks.as_array(initial, "initial", ndim=(2, 3)).astype(np.float64)
    checks.check_finite(matrices, "initial")
    if matrices.shape not in ((3, 3), (count, 3, 3)):
        raise ValueError(f"initial must have shape ({count}, 3, 3) or (3, 3), not {matrices.shape}")
    poses = np.broadcast_to(matrices, (count, 3, 3)) @ frame.from_units
    depths = poses[:, 2] @ frame.corners
    is_bad = (np.linalg.matrix_rank(poses) < 3) | (depths * depths[:, :1] <= 0).any(axis=1)
    if is_bad.any():
        raise ValueError(
            f"initial[{np.argmax(is_bad)}] is singular, or sends a part of the output to infinity"
        )
    return np.asarray(poses / poses[:, 2:, 2:])


def default_lam(
    planes: Sequence[Plane], poses: Array, frame: Frame, alpha: Sequence[float]
) -> float:
    """Robust PCA's, unless the images are so few that it would cut their highlights out of L.

    n copies of a unit image d stay whole in L only if lam is at least max |d| / sqrt(n). An
    occluder removes one copy, which also matters the more the fewer there are.
    """
    lam = matrix_lam((max(len(planes), 1), *frame.shape), alpha)
    if not planes:
        return lam
    highlights = 1.2 * peak(planes, poses, frame) / math.sqrt(len(planes))
    return lam * max(1 + 2.5 / len(planes), highlights)
