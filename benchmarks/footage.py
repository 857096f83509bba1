"""Planted and real clips, a reference solver, and scores. The tests use them too."""

from pathlib import Path

import cv2
import numpy as np
import scipy.io

from benchmarks.datasets import Array, data_path


def scenery(count: int, height: int, width: int, *, pan: int = 0, seed: int = 0) -> Array:
    """Grey frames of a random texture, from a camera that moves `pan` pixels a frame."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((2, height, width + pan * count))
    texture = cv2.GaussianBlur(noise[0], (0, 0), 2) + 5 * cv2.GaussianBlur(noise[1], (0, 0), 6)
    texture = np.interp(texture, (texture.min(), texture.max()), (20, 170)).astype(np.uint8)
    return np.stack([texture[:, pan * t : pan * t + width] for t in range(count)])


def with_rain(clean: Array, *, seed: int = 0) -> Array:
    """Bright streaks on about 4% of the pixels of 8-bit frames."""
    drops = np.random.default_rng(seed).random(clean.shape[:3]) < 0.004
    streaks = np.stack([cv2.dilate(frame.view(np.uint8), np.ones((9, 1))) for frame in drops])
    return clean + 70 * (streaks if clean.ndim == 3 else streaks[..., None])


def with_traffic(clean: Array, *, speed: int = 3, level: object = 240) -> tuple[Array, Array]:
    """The frames with a box that crosses them again and again, and where it is."""
    frames, mask = clean.copy(), np.zeros(clean.shape[:3], bool)
    height, width = clean.shape[1:3]
    for t in range(len(clean)):
        left = speed * t % (width - width // 6)
        mask[t, height // 3 : 2 * height // 3, left : left + width // 6] = True
    frames[mask] = level
    return frames, mask


def in_changing_light(frames: Array) -> dict[str, Array]:
    """Grey frames of 8 bits under several kinds of change, each of which comes and goes."""
    count, height, width = frames.shape
    t = np.arange(count, dtype=np.float32)[:, None, None]
    y, x = np.mgrid[:height, :width].astype(np.float32) / np.float32(width)

    def glow(across: Array | float, down: float, radius: float) -> Array:
        return np.exp(-((x - across) ** 2 + (y - down) ** 2) / radius**2)

    changes = {
        "A lamp, on for 6 frames in 50": lambda: frames + 90 * glow(0.3, 0.5, 0.25) * (t % 50 < 6),
        "A beam down one side": lambda: frames + 80 * glow(0.8, y, 0.28) * (t % 70 > 55),
        "A cloud that passes": lambda: frames * (1 - 0.5 * glow(t / 40 % 2.5 - 0.7, 0.3, 0.3)),
        "Steps of exposure": lambda: frames * (1 + 0.3 * (t // 17 % 3 - 1)),
    }
    return {name: change().clip(0, 255).astype(np.uint8) for name, change in changes.items()}


def pedestrian() -> tuple[Array, Array]:
    """People who walk past a fixed camera, with synthetic rain and without."""
    clips = scipy.io.loadmat(data_path("weather/pedestrian.mat"))
    return clips["input"].transpose(2, 0, 1).copy(), clips["groundtruth"].transpose(2, 0, 1).copy()


def nturain(*, colour: bool = False) -> tuple[Array, Array]:
    """A view from a moving camera, with synthetic rain and without."""
    folder = data_path("weather/nturain")
    return _read_folder(folder / "a1_Rain", colour), _read_folder(folder / "a1_GT", colour)


def highway(*, colour: bool = False) -> tuple[Array, Array]:
    """Traffic, and its labels: 255 moving, 0 and 50 background, all others not scored."""
    folder = data_path("video/cdnet_highway")
    return _read_folder(folder / "input", colour), _read_folder(folder / "groundtruth", False)


def _read_folder(folder: Path, colour: bool) -> Array:
    flag = cv2.IMREAD_COLOR if colour else cv2.IMREAD_GRAYSCALE
    frames = np.stack([cv2.imread(str(path), flag) for path in sorted(folder.iterdir())])
    return frames[..., ::-1].copy() if colour else frames


def partial_sum_by_svd(frames: Array, floor: float = 0.5) -> Array:
    """The paper's Type B on one window, in plain NumPy, until lam / mu is down to `floor`."""
    M = frames.reshape(len(frames), -1).T.astype(float)
    lam, mu = len(M) ** -0.5, 1.25 / np.linalg.norm(M, 2)
    L, Y = np.zeros_like(M), np.zeros_like(M)
    while True:
        target = M + Y / mu
        S = target - L
        S -= np.clip(S, -lam / mu, lam / mu)
        U, s, Vt = np.linalg.svd(target - S, full_matrices=False)
        s[1:] = np.maximum(s[1:] - 1 / mu, 0)
        L = ((Vt.T * s) @ U.T).T  # In the memory order of M, which is faster.
        if lam / mu <= floor:
            return L.T.reshape(frames.shape)
        Y += mu * (M - L - S)
        mu *= 1.1


def psnr(frames: Array, truth: Array) -> float:
    """In dB, from the mean squared error of a whole 8-bit clip."""
    error = np.mean(np.subtract(frames, truth, dtype=np.float32) ** 2, dtype=float)
    return float(10 * np.log10(255**2 / error)) if error else np.inf


def f_measure(mask: Array, labels: Array) -> float:
    """Over all scored pixels of a clip, with labels as those of `highway`."""
    moving = labels == 255
    found = mask & (moving | (labels <= 50))
    return float(2 * np.sum(found & moving) / (found.sum() + moving.sum()))
