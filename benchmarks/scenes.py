"""Planted scenes for photometric stereo, exposures and structure from motion, with their errors."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
import scipy.spatial
from scipy.spatial.transform import Rotation

from benchmarks.datasets import Array


class LitObject(NamedTuple):
    images: Array
    lights: Array
    mask: Array
    normals: Array
    albedo: Array


def glossy_ball(
    count: int, side: int = 48, *, gloss: float = 1.0, noise: float = 0.0, seed: int = 0
) -> LitObject:
    """A striped ball under unequal lights, with highlights, a cast shadow and clipping at 1."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[1 : -1 : side * 1j, -1 : 1 : side * 1j]
    mask = x**2 + y**2 < 0.8
    normals = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))]) * mask[..., None]
    albedo = np.where(np.sin(9 * x + 4 * y)[..., None] > 0, [0.7, 0.4, 0.2], [0.2, 0.3, 0.5])
    # A Fibonacci spiral, out to 50 degrees from the camera.
    turn, tilt = 2.39996 * np.arange(count), 0.87 * np.sqrt((np.arange(count) + 0.5) / count)
    directions = np.column_stack([np.cos(turn), np.sin(turn), 1 / np.tan(tilt)])
    directions *= np.sin(tilt)[:, None]
    strengths, images = rng.uniform(0.6, 1.4, count), []
    for direction, strength in zip(directions, strengths, strict=True):
        halfway = np.add(direction, [0, 0, 1])
        highlight = np.maximum(normals @ halfway / np.linalg.norm(halfway), 0) ** 150
        image = albedo * np.maximum(normals @ direction, 0)[..., None]
        image += gloss * highlight[..., None]
        image[np.hypot(x + direction[0], y + direction[1]) < 0.2 * (gloss > 0)] *= 0.05
        images.append(np.clip(strength * image + noise * rng.standard_normal(image.shape), 0, 1))
    lights = directions * strengths[:, None]
    return LitObject(np.array(images), lights, mask, normals, albedo * mask[..., None])


def angular_error(normals: Array, truth: Array, mask: Array) -> float:
    """The mean angle, in degrees."""
    found, true = normals[mask].astype(float), truth[mask].astype(float)
    sines = np.linalg.norm(np.cross(found, true), axis=1)
    angles = np.arctan2(sines, np.sum(found * true, axis=1))
    return float(np.degrees(np.where(found.any(axis=1), angles, np.pi / 2)).mean())


class Bracket(NamedTuple):
    images: Array
    times: Array
    radiance: Array
    #: (n, h, w): where the object is.
    covered: Array


def bracket(
    side: int = 120,
    *,
    moving: bool = False,
    shake: float = 0.0,
    noise: float = 1.0,
    seed: int = 0,
) -> Bracket:
    """Five sRGB exposures in 8 bits, two stops apart, of a scene that spans about nine.

    A disc may cross it, and the camera may shift by up to `shake` pixels. `noise` is in levels.
    """
    rng = np.random.default_rng(seed)

    def texture(blur: float, channels: int) -> Array:
        draws = rng.standard_normal((side, side, channels))
        field = scipy.ndimage.gaussian_filter(draws, (blur, blur, 0))
        return field / field.std()

    y, x = np.mgrid[:side, :side] / side
    logs = 4.5 * (x[..., None] - 0.5) + 0.4 * texture(side / 60, 1) + 0.2 * texture(side / 12, 3)
    radiance, times = 0.2 * np.exp(logs), 4.0 ** np.arange(-2, 3)
    images, covered = [], []
    for index, time in enumerate(times):
        disc = moving & (np.hypot(x - 0.3 - 0.1 * index, y - 0.15 - 0.17 * index) < 0.11)
        scene = np.where(disc[..., None], [0.5, 0.06, 0.03], radiance)
        if shake and index != 2:
            offset = (*rng.uniform(-shake, shake, 2), 0)
            scene = np.exp(scipy.ndimage.shift(np.log(scene), offset, mode="nearest"))
        light = scene * time
        level = np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
        images.append(np.rint(255 * level + noise * rng.standard_normal(level.shape)))
        covered.append(disc)
    return Bracket(np.clip(images, 0, 255).astype(np.uint8), times, radiance, np.array(covered))


def log_errors(radiance: Array, truth: Array) -> Array:
    """For each pixel, the root mean square error of the log, after one factor for each channel."""
    errors = np.log(np.maximum(radiance, 1e-12) / truth)
    return np.sqrt(np.mean((errors - np.median(errors, axis=(0, 1))) ** 2, axis=2))


class Tracked(NamedTuple):
    tracks: Array
    points: Array
    #: The tracks without gaps, noise or wrong matches.
    clean: Array
    wrong: Array


def tracked_shape(
    frames: int = 30,
    count: int = 200,
    *,
    missing: float = 0.4,
    wrong: float = 0.03,
    noise: float = 0.5,
    depth: float = 1.0,
    turn: float = 90.0,
    seed: int = 0,
) -> Tracked:
    """A knot 400 pixels wide, from a camera that zooms, drifts and goes `turn` degrees round it.

    Each point is seen in one run of frames. A wrong match lies anywhere in the picture.
    """
    rng = np.random.default_rng(seed)
    along, phase = rng.uniform(0, 2 * np.pi, count), np.linspace(0, 1, frames)
    radius = 140 + 60 * np.cos(3 * along)
    x, y, z = radius * np.cos(2 * along), radius * np.sin(2 * along), 110 * np.sin(3 * along)
    points = np.column_stack([x, y, depth * z])
    angles = turn * np.column_stack([phase - 0.5, 0.2 * np.sin(5 * phase), 0.1 * phase])
    axes = Rotation.from_euler("yxz", angles, degrees=True).as_matrix()[:, :2]
    clean = points @ axes.mT * (1 + 0.2 * phase)[:, None, None] + (300 + 40 * phase)[:, None, None]
    length = round((1 - missing) * frames)
    since = np.arange(frames)[:, None] - rng.integers(0, frames - length + 1, count)
    seen = (since >= 0) & (since < length)
    is_wrong = seen & (rng.random(seen.shape) < wrong)
    tracks = clean + noise * rng.standard_normal(clean.shape)
    tracks[is_wrong], tracks[~seen] = rng.uniform(50, 600, (is_wrong.sum(), 2)), np.nan
    return Tracked(tracks, points, clean, is_wrong)


def shape_error(points: Array, truth: Array) -> float:
    """The relative error after the best shift, scale, turn and mirror."""
    return float(np.sqrt(scipy.spatial.procrustes(truth, points)[2]))
