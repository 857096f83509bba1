"""Problems posed in `frsvt.model`: beside a full SVD, cvxpy, `rpca` and a loop by hand.

All have default options. A rival is stopped as soon as it is as accurate. Memory is the peak in
arrays of the largest expression, for each term or constraint.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

import frsvt
from benchmarks import datasets
from benchmarks.datasets import Array
from benchmarks.harness import peak_bytes, print_table, race, relative_error
from frsvt import model as m
from frsvt.model._terms import as_objective


class Posed(NamedTuple):
    objective: Any
    constraints: list[Any]
    #: The expression whose value is known, and that value.
    wanted: Any
    truth: Array

    def solve(self, **options: Any) -> Any:
        return m.solve(self.objective, self.constraints, **options)

    def memory(self) -> float:
        parts = [*as_objective(self.objective).terms, *self.constraints]
        largest = max(each.expression.size * each.expression.dtype.itemsize for each in parts)
        return peak_bytes(self.solve) / largest / len(parts)


def hankel(n: int, rng: np.random.Generator) -> Posed:
    """6 damped sinusoids, of which 30% of the 2 n - 1 samples are seen."""
    rates = 2j * np.pi * rng.random(6) - rng.uniform(0.25, 1.5, 6) / n
    signal = np.exp(np.outer(np.arange(2 * n - 1), rates)) @ np.exp(2j * np.pi * rng.random(6))
    x, i, known = m.Variable(len(signal), complex), np.arange(n), rng.random(len(signal)) < 0.3
    return Posed(m.nuclear(x[i[:, None] + i]), [x[known] == signal[known]], x, signal)


def outlying_columns(n: int, rng: np.random.Generator) -> Posed:
    """Rank 5, and one column in 20 is noise."""
    M, bad = rng.standard_normal((n, 5)) @ rng.standard_normal((5, n)), n // 20
    M[:, :bad] = 2 * rng.standard_normal((n, bad))
    L, C = m.Variable(M.shape), m.Variable(M.shape)
    return Posed(m.nuclear(L) + 0.5 * m.l1(C, axis=0), [L + C == M], L[:, bad:], M[:, bad:])


def box_data(n: int, rng: np.random.Generator) -> tuple[Array, Array, Array, float]:
    """Rank 4 within 0 and 1, 40% seen with noise of 0.05; and a tau just above that noise."""
    truth = rng.random((n, 4)) ** 3 @ rng.random((4, n)) ** 3
    truth /= truth.max()
    noisy = truth + rng.normal(0, 0.05, truth.shape)
    return truth, noisy, rng.random(truth.shape) < 0.4, 0.11 * np.sqrt(0.4 * n)


def box(n: int, rng: np.random.Generator) -> Posed:
    (truth, noisy, known, tau), X = box_data(n, rng), m.Variable((n, n))
    objective = m.sum_squares(known * (X - noisy)) / 2 + tau * m.nuclear(X)
    return Posed(objective, [X >= 0, X <= 1], X, truth)


def distances(n: int, rng: np.random.Generator) -> Posed:
    """Points in space, with 10% of their distances, or 30 for each point if that is more."""
    points, G, a = rng.standard_normal((n, 3)), m.Variable((n, n)), np.arange(n)
    points -= points.mean(axis=0)
    i, j = np.nonzero(np.triu(rng.random((n, n)) < max(0.1, 30 / n), 1))
    fit = G[i, i] + G[j, j] - 2 * G[i, j] == np.sum((points[i] - points[j]) ** 2, axis=1)
    return Posed(G[a, a].sum(), [fit, m.psd(G)], G, points @ points.T)


def beside_full_svd(pose: Callable[..., Posed], n: int) -> list[Any]:
    posed = pose(n, np.random.default_rng(1))
    calls = {"auto": posed.solve, "exact": lambda: posed.solve(method="exact")}
    ours, exact = race(calls, seconds=3, most=3).values()
    errors = (relative_error(each.value[posed.wanted], posed.truth) for each in (ours, exact))
    times = ours.seconds, exact.seconds, f"{exact.seconds / ours.seconds:.1f}x"
    return [f"{pose.__name__}, {n} x {n}", ours.value.n_iter, *times, *errors, posed.memory()]


def beside_cvxpy(n: int) -> list[Any]:
    """SCS gets the loosest tolerance at which its objective is within 1e-4 of ours."""
    import cvxpy as cp

    posed, (_, noisy, known, tau) = (each(n, np.random.default_rng(1)) for each in (box, box_data))

    def objective(X: Array) -> float:
        X = X.clip(0, 1)
        return np.sum((X - noisy)[known] ** 2) / 2 + tau * np.linalg.norm(X, "nuc")

    def by_scs(eps: float) -> Array:
        X = cp.Variable((n, n))
        cost = cp.sum_squares(cp.multiply(known, X - noisy)) / 2 + tau * cp.normNuc(X)
        cp.Problem(cp.Minimize(cost), [X >= 0, X <= 1]).solve(cp.SCS, eps=eps)
        return X.value

    goal = objective(posed.solve()[posed.wanted])
    eps = next(e for e in 10 ** -np.arange(2, 8, 0.5) if objective(by_scs(e)) < goal * (1 + 1e-4))
    ours, theirs = race({"ours": posed.solve, "scs": lambda: by_scs(eps)}, most=3).values()
    return _row(
        f"The box at {n} x {n}", "cvxpy with SCS", ours, theirs, goal, objective(theirs.value)
    )


def beside_rpca(n: int) -> list[Any]:
    """Rank 5%, and 5% of outliers."""
    rng = np.random.default_rng(1)
    truth = rng.standard_normal((n, n // 20)) @ rng.standard_normal((n // 20, n))
    M = truth + (rng.random((n, n)) < 0.05) * rng.uniform(-50, 50, (n, n))
    L, S = m.Variable((n, n)), m.Variable((n, n))
    posed = Posed(m.nuclear(L) + m.l1(S) / np.sqrt(n), [L + S == M], L, truth)
    goal = relative_error(posed.solve()[L], truth)
    tols = 10 ** -np.arange(3, 10, 0.25)
    tol = next(t for t in tols if relative_error(frsvt.rpca(M, tol=t).low_rank, truth) <= goal)
    ours, theirs = race({"ours": posed.solve, "rpca": lambda: frsvt.rpca(M, tol=tol)}).values()
    error = relative_error(theirs.value.low_rank, truth)
    return _row(f"Robust PCA at {n} x {n}", "rpca", ours, theirs, goal, error)


def beside_a_loop(truth: Array, *, momentum: bool) -> list[Any]:
    """A quarter of the lines of k-space. The loop knows its step size, and stops at our error."""
    rates, shape = np.abs(np.fft.fftfreq(truth.shape[1])), truth.shape
    chances = np.maximum(np.exp(-((rates / 0.05) ** 2)), 0.17)
    lines = (np.random.default_rng(1).random(shape[:2]) < chances)[..., None]

    def scan(x: Array) -> Array:
        return lines * scipy.fft.fft2(x, norm="ortho")

    def back(k: Array) -> Array:
        return scipy.fft.ifft2(lines * k, norm="ortho")

    to_rates, to_time = (
        lambda x, f=f: f(x, axis=0, norm="ortho") for f in (scipy.fft.fft, scipy.fft.ifft)
    )
    measured, (L, S) = scan(truth), (m.Variable(shape, truth.dtype) for _ in "LS")
    objective = m.sum_squares(m.apply(scan, L + S, adjoint=back) - measured)
    objective += 1.2 * m.nuclear(L.reshape(shape[0], -1))
    objective += 0.02 * m.l1(m.apply(to_rates, S, adjoint=to_time))

    def loop(is_done: Callable[[int, Array], bool]) -> tuple[int, Array]:
        shrink, now = frsvt.Thresholder(), np.stack([back(measured), 0 * truth])
        point, count = now, 0
        while not is_done(count, total := now[0] + now[1]):
            moved = point - back(scan(point[0] + point[1] if momentum else total) - measured) / 2
            moved[0] = shrink(moved[0].reshape(shape[0], -1), 0.3).toarray().reshape(shape)
            moduli = np.abs(spectrum := to_rates(moved[1]))
            moved[1] = to_time(
                spectrum * (np.maximum(moduli - 0.005, 0) / np.maximum(moduli, 1e-30))
            )
            point = moved + count / (count + 3) * (moved - now) if momentum else moved
            now, count = moved, count + 1
        return count, total

    goal = relative_error(m.solve(objective)[L + S], truth)
    steps = loop(lambda count, x: count >= 2000 or relative_error(x, truth) <= 1.005 * goal)[0]
    calls = {"ours": lambda: m.solve(objective), "loop": lambda: loop(lambda k, _: k >= steps)[1]}
    ours, theirs = race(calls, most=3).values()
    rival = f"A loop on Thresholder, with{'' if momentum else 'out'} momentum"
    return _row(
        "MRI, low rank plus sparse", rival, ours, theirs, goal, relative_error(theirs.value, truth)
    )


def _row(problem: str, rival: str, ours: Any, theirs: Any, *accuracies: float) -> list[Any]:
    ratio = f"{ours.seconds / theirs.seconds:.3g}"
    return [problem, rival, ours.seconds, theirs.seconds, ratio, *(f"{a:.5g}" for a in accuracies)]


def california() -> float:
    """Packs a head. Column 0 is California, whose programme begins in row 19."""
    sales = np.loadtxt(datasets.data_path("panel/smoking.csv"), delimiter=",")
    treated = (np.arange(31)[:, None] >= 19) & (np.arange(39) == 0)
    L = m.Variable(sales.shape)
    misfit = sales - (L + m.Variable((31, 1)) + m.Variable(39))
    return m.solve(m.sum_squares(misfit[~treated]) / 2 + 10 * m.nuclear(L))[misfit[treated].mean()]


def run(*, quick: bool) -> None:
    n = 80 if quick else 1000
    sizes = {hankel: 80 if quick else 1024, outlying_columns: n, box: n, distances: n}
    print_table(
        [
            "Problem",
            "Iterations",
            "Seconds",
            "With a full SVD",
            "Gain",
            "Error",
            "Its error",
            "Memory",
        ],
        (beside_full_svd(*each) for each in sizes.items()),
    )
    rows = [lambda: beside_cvxpy(12 if quick else 100), lambda: beside_rpca(n)]
    if not quick:
        series = np.moveaxis(np.load(datasets.data_path("mri/dce_mri.npz"))["Y"], -1, 0)
        series = np.ascontiguousarray(series / np.abs(series).max())
        rows += [lambda each=each: beside_a_loop(series, momentum=each) for each in (False, True)]
    header = [
        "Problem",
        "Rival",
        "Seconds",
        "Rival's",
        "Ours over it",
        "Objective or error",
        "Rival's",
    ]
    print_table(header, (row() for row in rows))
    print(f"\nCalifornia's effect: {california():.2f}")
