"""Tensors and images whose right answer is known, and how far an answer is from it.

Transforms map (x, y, 1) in an image to (x, y, 1) in the scene that it was cut from.
"""

import numpy as np
import scipy.fft
import scipy.io
import scipy.ndimage

from benchmarks.datasets import Array, data_path


def corrupted_tensor(
    shape: tuple[int, ...], rank: int, share: float = 0.05, seed: int = 0
) -> tuple[Array, Array]:
    """(T, L): a Gaussian Tucker tensor of unit variance, and outliers uniform in [-10, 10]."""
    rng = np.random.default_rng(seed)
    low_rank = rng.standard_normal((rank,) * len(shape))
    for length in shape:
        low_rank = np.tensordot(low_rank, rng.standard_normal((length, rank)), (0, 1))
    low_rank /= low_rank.std()
    return low_rank + np.where(rng.random(shape) < share, rng.uniform(-10, 10, shape), 0), low_rank


def about_centres(matrix: Array, shape: tuple[int, ...], scene_shape: tuple[int, ...]) -> Array:
    """`matrix`, which has its origin at the centres, between the pixels of an image and a scene."""
    leave, arrive = np.eye(3), np.eye(3)
    leave[:2, 2] = -(np.array(shape[1::-1]) - 1) / 2
    arrive[:2, 2] = (np.array(scene_shape[1::-1]) - 1) / 2
    return arrive @ matrix @ leave


def rigid(degrees: float, shift: Array) -> Array:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin, shift[0]], [sin, cos, shift[1]], [0, 0, 1]])


def view(scene: Array, transform: Array, shape: tuple[int, int], order: int = 3) -> Array:
    """By SciPy's splines, so that the errors of the library's own interpolation do not cancel."""
    rows, columns = np.indices(shape)
    x, y, depth = np.tensordot(transform, [columns, rows, np.ones(shape)], 1)
    return scipy.ndimage.map_coordinates(
        scene, [y / depth, x / depth], order=order, mode="grid-constant"
    )


def photograph(name: str = "camera", reduction: int = 2) -> Array:
    """One of scikit-image's square pictures in grey, reduced."""
    import skimage.data

    pixels = np.atleast_3d(getattr(skimage.data, name)())
    side = len(pixels) // reduction
    return pixels.reshape(side, reduction, side, reduction, -1).mean(axis=(1, 3, 4))


def occluded_copies(scene: Array, count: int, side: int, seed: int = 0) -> tuple[Array, Array]:
    """8-bit views, shifted up to 4 px and turned up to 5 degrees, each a tenth covered."""
    rng, shape = np.random.default_rng(seed), (side, side)
    moves = [rigid(rng.uniform(-5, 5), rng.uniform(-4, 4, 2)) for _ in range(count)]
    truth = np.array([about_centres(move, shape, scene.shape) for move in moves])
    images = np.array([view(scene, transform, shape) for transform in truth])
    patch = round(side * 0.1**0.5)
    for image in images:
        top, left = rng.integers(0, side - patch, 2)
        image[top : top + patch, left : left + patch] = rng.uniform(0, 255)
    return images.clip(0, 255).round().astype(np.uint8), truth


def corner_errors(truth: Array, found: Array, shape: tuple[int, ...]) -> Array:
    """(n - 1, 4): the pixels between the output's corners in each image and in the first."""
    corners = _corners(truth @ found, shape)
    return np.linalg.norm(corners[1:] - corners[0], axis=1)


def misaligned_gait(count: int = 3000) -> tuple[Array, Array]:
    """The paper's silhouettes with its misalignment, body = 1, on a canvas that holds them."""
    cycles = scipy.io.loadmat(data_path("gait/USF17Gal.mat"))["fea3D"][..., :300]
    bodies = 1.0 - np.moveaxis(cycles.reshape(32, 22, 3000, order="F"), 2, 0)[:: 3000 // count]
    rng, canvas = np.random.default_rng(0), (44, 34)
    moves = [
        rigid(rng.normal(10, 5), rng.normal(0, 0.5, 2) + rng.uniform(-1, 1, 2)) for _ in bodies
    ]
    truth = np.array([about_centres(move, canvas, (32, 22)) for move in moves])
    return np.array(
        [view(*pair, canvas, order=1) for pair in zip(bodies, truth, strict=True)]
    ), truth


def tilts(transforms: Array) -> Array:
    """The angle of each, in degrees."""
    return np.degrees(np.arctan2(transforms[..., 1, 0], transforms[..., 0, 0]))


def checkerboard(side: int, square: float, seed: int) -> tuple[Array, Array]:
    """A noisy board, turned up to 35 degrees, sheared and in perspective, with its homography."""
    rng = np.random.default_rng(seed)
    skew = np.eye(3)
    skew[0, 1], skew[2, :2] = rng.uniform(-0.3, 0.3), rng.uniform(-0.36, 0.36, 2) / side
    truth = about_centres(rigid(rng.uniform(-35, 35), np.zeros(2)) @ skew, (side, side), (1, 1))
    rows, columns = (np.indices((3 * side, 3 * side)) - 1) / 3
    x, y, depth = np.tensordot(truth, [columns, rows, np.ones_like(rows)], 1)
    board = ((x / depth // square + y / depth // square) % 2).reshape(side, 3, side, 3)
    return board.mean(axis=(1, 3)) + rng.normal(0, 0.02, (side, side)), truth


def off_axis(transform: Array, shape: tuple[int, ...]) -> float:
    """The largest angle, in degrees, between a side of the output and the scene's nearest axis."""
    corners = _corners(transform, shape)
    sides = corners - np.roll(corners, 1, axis=1)
    return float(np.abs((np.degrees(np.arctan2(*sides)) + 45) % 90 - 45).max())


def windows(side: int = 200) -> tuple[list[Array], Array]:
    """16 views of a facade behind branches, and the transforms that their landmarks give."""
    from PIL import Image

    from frsvt.vision import transforms_from_landmarks

    paths = sorted(data_path("rasl/Windows").glob("*.bmp"))
    files = [scipy.io.loadmat(path.with_name(f"{path.stem}-points.mat")) for path in paths]
    points = np.array([file["points"].T - 1.0 for file in files])
    target = np.array([[25, 23], [175, 23], [99, 183]]) * side / 200
    images = [np.asarray(Image.open(path).convert("L")) for path in paths]
    return images, transforms_from_landmarks(points, target)


def disagreement(stack: Array) -> float:
    """How far images of equal brightness are from their median on its edges, over its contrast."""
    stack = np.asarray(stack) / np.median(stack, axis=(1, 2), keepdims=True)
    typical = np.median(stack, axis=0)
    slopes = np.hypot(*np.gradient(typical))
    on_edges = slopes > np.quantile(slopes, 0.8)
    return float(np.median(np.abs(stack - typical)[:, on_edges]) / typical.std())


def edge_tilt(image: Array) -> float:
    """How far a picture's straight edges are from the axes, in degrees.

    It is the worst of the upright ones in the left and right halves and the level ones in the top
    and bottom halves, each found as the slope along which the half has its sharpest profile.
    """
    angles = np.linspace(-12, 12, 241)

    def angle_of(half: Array) -> float:
        edges = scipy.fft.rfft(np.diff(half, axis=1) * np.hanning(half.shape[1] - 1))
        phases = np.outer(np.arange(len(half)), 2j * np.pi * scipy.fft.rfftfreq(half.shape[1] - 1))
        profiles = [
            (edges * np.exp(slope * phases)).sum(axis=0) for slope in np.tan(np.radians(angles))
        ]
        return float(abs(angles[np.linalg.norm(profiles, axis=1).argmax()]))

    views = (image * 1.0, image.T * 1.0)
    return max(angle_of(half) for turned in views for half in np.array_split(turned, 2, axis=1))


def _corners(transforms: Array, shape: tuple[int, ...]) -> Array:
    bottom, right = shape[0] - 1, shape[1] - 1
    corners = transforms @ [[0, right, right, 0], [0, 0, bottom, bottom], [1, 1, 1, 1]]
    return corners[..., :2, :] / corners[..., 2:, :]
