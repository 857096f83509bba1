"""Fig. 4: one thresholding at tau = |A|_2^(-1/2), from k triplets. Time and error by size and k."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import frsvt
from benchmarks.datasets import Array
from benchmarks.figures import DEFAULT, Panel, draw
from benchmarks.harness import print_table, race, relative_error
from benchmarks.rivals import truncated
from benchmarks.rivals.alm import full_svd, soft_threshold
from benchmarks.rivals.newton import newton_svt

BEST = "Best of rank k"


class Point(NamedTuple):
    seconds: dict[str, float]
    errors: dict[str, float]


def methods(A: Array, tau: float, k: int) -> dict[str, Callable[[], Any]]:
    """The paper's settings. The first three need no k, and return the whole thresholding."""
    rng = np.random.default_rng(1)

    def from_triplets(
        svd: Callable[..., truncated.Triplets], oversampling: int, **options: Any
    ) -> Any:
        U, s, Vt = svd(A, k + oversampling, **options)
        return soft_threshold(U, s[:k], Vt, tau)

    def algorithm_1(shrink: frsvt.Thresholder) -> frsvt.LowRank:
        x = copy.deepcopy(shrink)(A, tau)
        return frsvt.LowRank(x.U[:, :k], x.s[:k], x.Vt[:k])

    cold = frsvt.Thresholder(method=frsvt.Paper(initial_samples=k + 5, predict_rank=False))
    warm = copy.deepcopy(cold)
    warm(A + 0.01 * A.std() * rng.standard_normal(A.shape), tau)
    return {
        DEFAULT: partial(frsvt.svt, A, tau),
        "Full SVD": partial(full_svd, A, tau),
        "Newton SVT": partial(newton_svt, A, tau),
        "Lanczos": partial(from_triplets, truncated.lanczos, 2, tol=1e-3),
        "Linear-time SVD": partial(
            from_triplets, truncated.linear_time, 0, rng=rng, columns_per_rank=2
        ),
        "RSVD": partial(from_triplets, truncated.rsvd, 5, rng=rng, power_iterations=2),
        "scikit-learn": partial(
            from_triplets, truncated.scikit_learn, 5, rng=rng, power_iterations=2
        ),
        "Algorithm 1, cold": partial(algorithm_1, cold),
        "Algorithm 1": partial(algorithm_1, warm),
    }


def measure(n: int, k: int, *, low_rank: bool, quick: bool) -> Point:
    rng = np.random.default_rng(0)
    A = rng.standard_normal((n, k if low_rank else n))
    if low_rank:
        A = A @ rng.standard_normal((k, n))
    tau = np.linalg.eigvalsh(A.T @ A)[-1] ** -0.25
    times = race(methods(A, tau, k), seconds=0.1, most=1 if quick else 3)
    exact = times["Full SVD"].value
    truth = exact.toarray()
    errors = {name: relative_error(x, truth) for name, (_, x) in times.items() if x is not exact}
    if not low_rank:
        errors[BEST] = float(np.linalg.norm(exact.s[k:]) / np.linalg.norm(exact.s))
    return Point({name: seconds for name, (seconds, _) in times.items()}, errors)


def panels(title: str, x_label: str, points: dict[int, Point]) -> list[Panel]:
    """Time, and error. Where most errors are near 1, those of the exact methods are left out."""
    first = next(iter(points.values()))
    shown = [
        name for name, error in first.errors.items() if BEST not in first.errors or error > 0.1
    ]
    x = list(points)
    seconds = {
        name: (x, [each.seconds[name] for each in points.values()]) for name in first.seconds
    }
    # An error can be 0, which a logarithmic axis cannot show.
    errors = {name: (x, [each.errors[name] + 1e-16 for each in points.values()]) for name in shown}
    return [Panel(title, x_label, "Seconds", seconds), Panel(title, x_label, "NRMSE", errors)]


def cells(point: Point, name: str) -> list[Any]:
    return [point.seconds.get(name, ""), point.errors.get(name, "")]


def run(quick: bool) -> None:
    sizes, side, ranks = ([40], 40, [2, 8]) if quick else ([500, 1000, 2000], 1000, [10, 50, 200])
    plotted, largest = [], []
    for kind, low_rank in (("Gaussian", False), ("Rank k", True)):
        wanted = dict.fromkeys([(n, n // 20) for n in sizes] + [(side, k) for k in ranks])
        points = {size: measure(*size, low_rank=low_rank, quick=quick) for size in wanted}
        plotted += panels(f"{kind}, k = n / 20", "n", {n: points[n, n // 20] for n in sizes})
        plotted += panels(f"{kind}, n = {side}", "k", {k: points[side, k] for k in ranks})
        largest.append(points[sizes[-1], sizes[-1] // 20])
    gaussian, planted = largest
    print_table(
        [f"n = {sizes[-1]}, k = {sizes[-1] // 20}", "Gaussian, s", "NRMSE", "Rank k, s", "NRMSE"],
        (
            [name, *cells(gaussian, name), *cells(planted, name)]
            for name in [*planted.seconds, BEST]
        ),
    )
    draw("svt", plotted, quick=quick)
