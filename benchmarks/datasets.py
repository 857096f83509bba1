"""Planted problems, and the real data in the folder FRSVT_DATA. The tests use them too."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[Any]


class DataMissingError(Exception):
    """A real data set is not on this machine."""


def data_path(name: str) -> Path:
    """The file or folder `name` in the data folder."""
    folder = os.environ.get("FRSVT_DATA")
    if not folder or not (Path(folder) / name).exists():
        raise DataMissingError(
            f"set FRSVT_DATA to a folder that holds {name}; see docs/benchmarks.md"
        )
    return Path(folder) / name


def corrupted_low_rank(
    m: int, n: int, rank: int | None = None, share: float = 0.1, seed: int = 0
) -> tuple[Array, Array]:
    """The paper's Table 5, as (M, L): rank 5%, and outliers on 10% of the entries."""
    rng = np.random.default_rng(seed)
    rank = rank or max(1, round(0.05 * min(m, n)))
    low_rank = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n))
    outliers = np.where(rng.random((m, n)) < share, rng.uniform(-500, 500, (m, n)), 0)
    return low_rank + outliers, low_rank


def near_the_limit(m: int, n: int, rank: int, share: float, seed: int = 0) -> tuple[Array, Array]:
    """(M, L) with outliers of +-3 on entries of about 1, which do not stand out by their size."""
    rng = np.random.default_rng(seed)
    low_rank = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n)) / rank**0.5
    return low_rank + (rng.random((m, n)) < share) * rng.choice([-3, 3], (m, n)), low_rank


def with_spectrum(m: int, n: int, spectrum: Array, seed: int = 0, dtype: Any = float) -> Array:
    """A matrix with these singular values and random singular vectors."""
    rng = np.random.default_rng(seed)

    def basis(size: int) -> Array:
        draws = rng.standard_normal((2, size, len(spectrum)))
        return np.linalg.qr(draws[0] + 1j * draws[1] if np.dtype(dtype).kind == "c" else draws[0]).Q

    return ((basis(m) * spectrum) @ basis(n).conj().T).astype(dtype)


def yale_faces() -> tuple[Array, Array]:
    """The faces of ten people as columns, 2016 x 640, and who each is."""
    faces = scipy.io.loadmat(data_path("yaleb/yaleb10.mat"), simplify_cells=True)["obj"]
    return faces["X"], faces["cids"]


def escalator() -> Array:
    """The grey frames of the clip as columns, 20800 x 198, in [0, 1]."""
    import av

    with av.open(data_path("video/escalator.avi")) as clip:
        frames = [frame.to_ndarray(format="gray").ravel() for frame in clip.decode(video=0)]
    return np.stack(frames, axis=1) / 255


def jester() -> Array:
    """Ratings of 100 jokes by 24983 people, from -10 to 10, with NaN for none."""
    with zipfile.ZipFile(data_path("jester/jester-data-1.zip")) as archive:
        ratings = np.loadtxt(archive.open(archive.namelist()[0]), delimiter=",")[:, 1:]
    return np.where(ratings == 99, np.nan, ratings)


def birmingham() -> Array:
    """Cars in 30 car parks at 1386 times, with NaN for no reading."""
    counts = scipy.io.loadmat(data_path("sensors/birmingham_tensor.mat"))["tensor"]
    return np.where(counts == 0, np.nan, counts).reshape(30, -1).T


def multioutput(name: str, targets: int) -> tuple[Array, Array]:
    """The features and targets of one of Mulan's regression problems."""
    records, _ = scipy.io.arff.loadarff(data_path(f"multioutput/{name}.arff"))
    table = np.array(records.tolist(), dtype=float)
    return table[:, :-targets], table[:, -targets:]


def hopkins155() -> dict[str, tuple[Array, Array]]:
    """For each of the 155 sequences, its tracks as rows and the motion that each belongs to."""
    sequences = {}
    for path in sorted(data_path("hopkins155").glob("*_truth.mat")):
        content = scipy.io.loadmat(path, variable_names=["x", "s"])
        tracks = content["x"][:2].transpose(1, 2, 0)
        name = path.name.removesuffix("_truth.mat")
        sequences[name] = tracks.reshape(len(tracks), -1), content["s"].ravel()
    sequences.pop("dancing", None)  # A later addition, with five motions.
    return sequences


def union_of_subspaces(
    sizes: list[int], features: int, dimension: int, noise: float = 0.0, seed: int = 0
) -> tuple[Array, Array]:
    """Shuffled rows from random subspaces, and their labels. `noise` is relative to a row."""
    rng = np.random.default_rng(seed)
    bases = np.linalg.qr(rng.standard_normal((len(sizes), features, dimension))).Q
    labels = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    rows = noise / np.sqrt(features) * rng.standard_normal((len(labels), features))
    for label, basis in enumerate(bases):
        weights = rng.standard_normal((sizes[label], dimension)) / np.sqrt(dimension)
        rows[labels == label] += weights @ basis.T
    return rows, labels


def planted_rows(start: int, stop: int, n: int, rank: int) -> tuple[Array, Array]:
    """Some rows of a problem like Table 5's, as (M, L), for one that is made in pieces."""
    right = np.random.default_rng(0).standard_normal((rank, n))
    rng = np.random.default_rng([1, start])
    low_rank = rng.standard_normal((stop - start, rank)) @ right
    damaged = low_rank.copy()
    where = rng.random(damaged.shape, dtype=np.float32) < 0.1
    damaged[where] += rng.uniform(-500, 500, np.count_nonzero(where))
    return damaged, low_rank


def sampled_low_rank(
    m: int, n: int, rank: int, count: int, seed: int = 0
) -> tuple[Any, tuple[Array, Array, Array]]:
    """`count` entries of a planted matrix, sparse, and the (rows, columns, values) of others."""
    rng, held = np.random.default_rng(seed), min(count // 10, 100_000)
    left, right = rng.standard_normal((rank, m)), rng.standard_normal((rank, n))
    positions = rng.choice(m * n, count + held, replace=False)
    rows, columns = (index.astype(np.int32) for index in np.divmod(positions, n))
    values = sum(u[rows] * v[columns] for u, v in zip(left, right, strict=True))
    known = scipy.sparse.csr_array((values[held:], (rows[held:], columns[held:])), shape=(m, n))
    return known, (rows[:held].copy(), columns[:held].copy(), values[:held].copy())


def planted_ratings(
    m: int = 1000, n: int = 1700, count: int = 100_000, seed: int = 0
) -> tuple[Any, tuple[Array, Array, Array]]:
    """Stars, 1 to 5, with Zipf-like counts, sparse; and (rows, columns, values) of others."""
    rng, held = np.random.default_rng(seed), count // 10
    tastes = rng.standard_normal((m, 8)) * 0.35 / np.sqrt(np.arange(1, 9))
    liking = (
        3.5 + rng.normal(0, 0.4, (m, 1)) + rng.normal(0, 0.5, n) + tastes @ rng.normal(size=(8, n))
    )
    stars = np.clip(np.rint(liking + rng.normal(0, 0.8, (m, n))), 1, 5)
    odds = np.outer((np.arange(m) + 30.0) ** -0.8, (np.arange(n) + 15.0) ** -1.1)
    chosen = np.argsort(rng.exponential(size=m * n) / odds.ravel())[: count + held]
    rows, columns = np.divmod(rng.permutation(chosen), n)
    values = stars[rows, columns]
    known = scipy.sparse.csr_array((values[held:], (rows[held:], columns[held:])), shape=(m, n))
    return known, (rows[:held], columns[:held], values[:held])


def tracks(name: str) -> Array:
    """One of the problems of Buchanan and Fitzgibbon, with NaN for what is not seen."""
    content = scipy.io.loadmat(data_path(f"sfm/{name}.mat"))
    return np.where(content["W"] == 1, content["M"], np.nan)


def air_quality() -> Array:
    """13 hourly readings of gas and weather, 9357 x 13, with NaN for no reading."""
    path = data_path("sensors/AirQualityUCI.csv")
    table = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=range(2, 15))
    table = table[~np.isnan(table).all(axis=1)]
    return np.where(table == -200, np.nan, table)


def hide_a_fifth(M: Array) -> tuple[Array, Array]:
    """M with a fifth of its observed entries turned to NaN, and where these are."""
    hidden = (np.random.default_rng(0).random(M.shape) < 0.2) & ~np.isnan(M)
    return np.where(hidden, np.nan, M), hidden


def video_like(m: int, n: int) -> tuple[Array, Array]:
    """(M, L) with outliers and dense noise. As with real video, the optimum has a high rank."""
    rng = np.random.default_rng(1)
    scene = np.sqrt(m * n) * with_spectrum(m, n, np.arange(1.0, n // 4) ** -2)
    outliers = np.where(rng.random((m, n)) < 0.05, rng.uniform(-2, 2, (m, n)), 0)
    return scene + outliers + 0.01 * rng.standard_normal((m, n)), scene


def photometric(name: str) -> tuple[Array, Array, Array, Array]:
    """The images of an object, its lights, its mask and its true normals."""
    with np.load(data_path(f"photometric/{name}.npz")) as content:
        return content["I"], content["lights"], content["mask"] > 0, content["normals"]


def dinosaur() -> Array:
    """The tracks of 319 points on a turntable, (36, 319, 2), with NaN where unseen."""
    content = scipy.io.loadmat(data_path("sfm/dino_trimmed.mat"))
    return np.where(content["W"] > 0, content["M"], np.nan).reshape(36, 2, -1).mT


def multilabel(name: str) -> tuple[Array, Array, Array]:
    """The features and tags of one of Mulan's problems, and which rows are for training."""
    with np.load(data_path(f"multilabel/{name}.npz")) as content:
        return content["X"].astype(float), content["Y"].astype(float), content["train"]
