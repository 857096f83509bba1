"""Planted scenes for photometric stereo, exposures and structure from motion, with their errors."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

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
    """A striped ball under unequal lights, with highlights, a cast shadow and a ceiling of 1."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[1 : -1 : side * 1j, -1 : 1 : side * 1j]
    mask = x**2 + y**2 < 0.8
    normals = np.dstack([x, y, np.sqrt(np.maximum(1 - x**2 - y**2, 0))]) * mask[..., None]
    albedo = np.where(np.sin(9 * x + 4 * y)[..., None] > 0, [0.7, 0.4, 0.2], [0.2, 0.3, 0.5])
    # A sunflower's pattern, out to 50 degrees from the camera.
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
