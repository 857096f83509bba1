"""The entry point of rectification."""

import math
from typing import Any

import numpy as np

from frsvt._base import checks
from frsvt._base.alerts import DegenerateWarning, warn
from frsvt._base.memory import require_memory
from frsvt._base.types import Array, Seed
from frsvt._solvers.iteration import Callback, monitored
from frsvt._thresholding.methods import Method, as_method
from frsvt.vision._rectify.result import RectifyResult
from frsvt.vision._rectify.steps import straighten
from frsvt.vision._registration.geometry import Frame, Motion, to_transforms
from frsvt.vision._registration.pictures import Pictures
from frsvt.vision._registration.screening import is_blank
from frsvt.vision._registration.straightening import Straightening


def rectify(
    image: Any,
    *,
    box: tuple[int, int, int, int] | None = None,
    transform: str = "homography",
    margin: float = 0.0,
    lam: float | None = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int = 200,
    random_state: Seed = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> RectifyResult:
    """Undo the perspective on a flat, regular texture: a facade, tiles, a printed page.

    This is TILT (Zhang et al.): over one transform, it minimises  |L|_* + lam |S|_1,  where L + S
    is the warped box at unit norm. The centre of the box, and the area and the aspect ratio there,
    are held fixed.

    Args:
        image: (height, width) or (height, width, channels). NaN and masked pixels are missing.
        box: (x, y, width, height) in pixels, with (x, y) its top left corner. It should hold
            several periods of the texture and little else. By default the whole image.
        transform: "euclidean", "affine" or "homography". Shift and zoom are fixed, so
            "similarity" is the first of these, and "translation" only cuts the box out.
        margin: How much to show round the box on each side, as a share of its size.
        lam: The weight on S. By default 1 / sqrt(the longer side of the box).
        method: How to threshold, as for `svt`.
        tol: Stop once a step moves the corners by this many pixels, with the box reduced to 256
            pixels or fewer. By default 0.02.
        max_iter: The most steps after the search for a start, over all levels of the pyramid.
        random_state: A seed or a generator; by default a fixed seed.
        progress: Show a progress bar.
        callback: Called with each `Iteration`; return True to stop.

    Examples:
        >>> y, x = np.mgrid[:80, :80]
        >>> cos, sin = np.cos(np.radians(12)), np.sin(np.radians(12))
        >>> plaid = np.sin((cos * x + sin * y) / 2) * np.sin((cos * y - sin * x) / 3)
        >>> matrix = rectify(plaid, box=(15, 15, 50, 50), transform="euclidean").transform
        >>> round(np.degrees(np.arctan2(matrix[1, 0], matrix[0, 0])))
        12
    """
    motion = Motion.named(transform).straightening()
    method, rng = as_method(method), checks.as_generator(random_state)
    tol = 0.02 if tol is None else checks.as_number(tol, "tol", strict=True)
    pictures = Pictures.of({"image": image})
    frame, placement = _as_box(box, pictures.images[0].shape)
    view = _with_margin(frame, checks.as_number(margin, "margin"), pictures.channels)
    lam_factor = 1.0
    if lam is not None:
        lam_factor = checks.as_number(lam, "lam", strict=True) * math.sqrt(max(frame.shape))

    planes = [pictures.grey(0)]
    # The two unfoldings of one image have the same singular values, so one of them will do.
    problem = Straightening(planes, placement, (1.0, 0.0), method, rng, lam_factor)
    with monitored("rectify", tol, max_iter, progress=progress, callback=callback) as monitor:
        if is_blank(planes, placement[None], frame)[0]:
            warn("the box is blank, so it was left as it is", DegenerateWarning)
        elif motion.moves:
            placement = placement @ straighten(problem, frame, motion, monitor)
        else:
            monitor.converged = True
    rendered = pictures.rendered(placement[None], view)
    return RectifyResult(
        image=pictures.as_input(rendered)[0],
        transform=to_transforms(placement, view),
        observed=~np.isnan(rendered[0, ..., 0]),
        **monitor.outcome(),
    )


def _as_box(box: Any, shape: tuple[int, ...]) -> tuple[Frame, Array]:
    """The frame of the box, and its placement."""
    box = (0, 0, shape[1], shape[0]) if box is None else box
    if np.shape(box) != (4,):
        raise ValueError(f"box must be (x, y, width, height), not {box!r}")
    x, y, width, height = (
        checks.as_count(value, f"the {name} of box", minimum=least)
        for value, name, least in zip(box, ("x", "y", "width", "height"), (0, 0, 1, 1), strict=True)
    )
    if x + width > shape[1] or y + height > shape[0]:
        raise ValueError(
            f"box is (x, y, width, height) = {(x, y, width, height)}, which reaches beyond the "
            f"image of width {shape[1]} and height {shape[0]}"
        )
    frame = Frame.of((height, width))
    return frame, np.array([[1, 0, x], [0, 1, y], [0, 0, 1]]) @ frame.from_units


def _with_margin(frame: Frame, margin: float, channels: int) -> Frame:
    height, width = (side + 2 * round(margin * side) for side in frame.shape)
    require_memory(
        32.0 * height * width * channels, f"an output of {height} x {width}", "lower the margin"
    )
    return Frame((height, width), frame.density)
