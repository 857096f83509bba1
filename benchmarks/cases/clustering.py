"""Subspace clustering on Hopkins155 and Yale B against the reference schedule, and at scale."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import k_means
from sklearn.datasets import load_digits
from sklearn.metrics.cluster import contingency_matrix
from sklearn.preprocessing import normalize

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import peak_bytes, print_table, race
from frsvt.sklearn import SubspaceClustering

Labelled = tuple[Array, Array]


def accuracy(truth: Array, labels: Array) -> float:
    """The percentage of samples that are right under the best matching of clusters."""
    counts = contingency_matrix(truth, labels)
    return float(100 * counts[linear_sum_assignment(counts, maximize=True)].sum() / len(truth))


def objective(X: Array, Z: Array, lam: float) -> float:
    return float(np.linalg.norm(Z, "nuc") + lam * np.linalg.norm(X - Z @ X, axis=1).sum())


def reference_lrr(X: Array, lam: float) -> Array:
    """Z by inexact ALM with a full SVD, on the schedule of Liu et al.

    Like their code, it works in an orthonormal basis of the columns of X, and inverts only once.
    """
    basis = scipy.linalg.orth(X)
    atoms = basis.T @ X
    inverse = np.linalg.inv(np.eye(len(atoms)) + atoms @ atoms.T)
    Z, copy_multiplier = np.zeros((2, *basis.shape))
    E, fit_multiplier = np.zeros((2, *X.shape))
    mu = 1e-6
    while True:
        U, s, Vt = np.linalg.svd(Z + copy_multiplier / mu, full_matrices=False)
        rank = np.count_nonzero(s > 1 / mu)
        copy = (U[:, :rank] * (s[:rank] - 1 / mu)) @ Vt[:rank]
        shifted = X + fit_multiplier / mu
        Z = ((shifted - E) @ atoms.T + copy - copy_multiplier / mu) @ inverse
        fitted = Z @ atoms
        E = shifted - fitted
        E *= 1 - lam / np.maximum(mu * np.linalg.norm(E, axis=1, keepdims=True), lam)
        misfit, mismatch = X - fitted - E, Z - copy
        if max(np.abs(misfit).max(), np.abs(mismatch).max()) < 1e-8:
            return Z @ basis.T
        fit_multiplier += mu * misfit
        copy_multiplier += mu * mismatch
        mu = min(1.1 * mu, 1e10)


def reference_labels(Z: Array, count: int) -> Array:
    """Their affinity, and normalised spectral clustering."""
    _, s, Vt = np.linalg.svd(Z)
    shape = normalize((Vt.T * np.sqrt(s))[:, s > 1e-4 * s[0]])
    weights = np.square(np.square(shape @ shape.T))
    scales = weights.sum(axis=1) ** -0.5
    vectors = np.linalg.eigh(weights * scales * scales[:, None])[1][:, -count:]
    return k_means(normalize(vectors), count, n_init=10, random_state=0)[1]


def cluster_all(problems: list[Labelled], **options: Any) -> list[Array]:
    return [SubspaceClustering(len(set(y)), **options).fit_predict(X) for X, y in problems]


def mean_error(problems: list[Labelled], found: list[Array]) -> str:
    scores = [accuracy(y, labels) for (_, y), labels in zip(problems, found, strict=True)]
    return f"{100 - np.mean(scores):.2f}%"


def against_reference(name: str, problems: list[Labelled], lam: float, seconds: float) -> list[Any]:
    solving = race(
        {
            "ours": lambda: [frsvt.lrr(X, lam=lam).coefficients for X, _ in problems],
            "theirs": lambda: [reference_lrr(X, lam) for X, _ in problems],
        },
        seconds,
    )
    ours, theirs = solving["ours"], solving["theirs"]
    pairs = list(zip(problems, ours.value, theirs.value, strict=True))
    whole, rest = race(
        {
            "whole": lambda: cluster_all(problems, lam=lam),
            "rest": lambda: [reference_labels(Z, len(set(y))) for (_, y), _, Z in pairs],
        },
        seconds,
    ).values()
    excess = max(objective(X, Z, lam) / objective(X, other, lam) - 1 for (X, _), Z, other in pairs)
    return [
        f"{name}, lam {lam}",
        mean_error(problems, whole.value),
        mean_error(problems, rest.value),
        f"{excess:+.1e}",
        ours.seconds,
        theirs.seconds,
        f"{theirs.seconds / ours.seconds:.0f}x",
        f"{(theirs.seconds + rest.seconds) / whole.seconds:.1f}x",
    ]


def default_rows(tracks: list[Labelled], faces: Labelled, quick: bool) -> Iterator[list[Any]]:
    def row(name: str, problems: list[Labelled], **options: Any) -> list[Any]:
        return [name, mean_error(problems, cluster_all(problems, **options))]

    yield row("Hopkins155, affine", tracks, affine=True)
    yield row("Hopkins155, linear", tracks)
    yield row("Yale B", [faces])
    digits, numbers = load_digits(return_X_y=True)
    yield row(
        "scikit-learn's digits", [(digits[:200], numbers[:200]) if quick else (digits, numbers)]
    )
    for size, features in [(20, 50)] if quick else [(20, 300), (200, 50)]:
        for noise in (0.1, 0.3, 0.6):
            unions = [
                datasets.union_of_subspaces([size] * 5, features, 4, noise, seed)
                for seed in range(3)
            ]
            yield row(f"5 subspaces, {5 * size} x {features}, noise {noise}", unions)


def scale_row(n: int, seconds: float) -> list[Any]:
    problems = [datasets.union_of_subspaces([n // 10] * 10, 100, 5, noise=0.1)]
    (timed,) = race({"fit": lambda: cluster_all(problems)}, seconds).values()
    peak = peak_bytes(lambda: cluster_all(problems))
    return [n, mean_error(problems, timed.value), timed.seconds, round(peak / 1e6)]


def run(quick: bool) -> None:
    seconds = 0 if quick else 2
    print_table(
        ["Samples from 10 subspaces, 100 features", "Error", "Seconds", "Peak, MB"],
        (scale_row(n, seconds) for n in ([200] if quick else [5000, 20000, 80000])),
    )
    tracks = list(datasets.hopkins155().values())
    pixels, people = datasets.yale_faces()
    faces = pixels.T, people
    if quick:
        tracks = [(X[::6], y[::6]) for X, y in tracks[:1]]
        faces = pixels.T[:128:3, ::16], people[:128:3]
    with_ones = [(np.column_stack([X, np.ones(len(X))]), y) for X, y in tracks]
    print_table(
        [
            "Data",
            "Error",
            "Reference's",
            "Objective, relative, at worst",
            "lrr, s",
            "Reference, s",
            "Speed-up",
            "With clustering",
        ],
        (
            against_reference(*case, seconds)
            for case in [("Hopkins155", with_ones, 4), ("Yale B", [faces], 0.18)]
        ),
    )
    print_table(["Default lam", "Error"], default_rows(tracks, faces, quick))
