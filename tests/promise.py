"""The promise: a convex solve that converged and gave no warning is right.

A trial draws a problem from its seed, and holds the answer against cvxpy or against a planted
truth. `test_promise.py` runs a few. For the long form:  python -m tests.promise 300
"""

import sys
import warnings
from collections import Counter
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import frsvt
from benchmarks.harness import print_table, relative_error


class Draw:
    """The random choices of one trial. Solvers get `given(data)`, in other units and precision."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.dtype = self.one_of(np.float64, np.float32)
        self.is_single = self.dtype == np.float32
        self.unit = 10 ** self.rng.uniform(-1, 1) * self.one_of(1, 1e-9, 1e9)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def lengths(self, count, low, high):
        return tuple(self.rng.integers(low, high + 1, count).tolist())

    def low_rank(self, shape, rank):
        """A sum of `rank` outer products, with entries of about 1."""
        data = self.rng.standard_normal((shape[0], rank))
        for length in shape[1:]:
            data = data[..., None, :] * self.rng.standard_normal((length, rank))
        return data.sum(axis=-1) / rank**0.5

    def noisy(self, shape):
        noise = self.one_of(0, 0.01, 0.3) * self.rng.standard_normal(shape)
        return self.low_rank(shape, self.one_of(1, 2, 3)) + noise

    def spoilt(self, data, share, size):
        signs = self.one_of(1, self.rng.choice([-1, 1], data.shape))
        return data + size * signs * (self.rng.random(data.shape) < share)

    def known(self, shape, *gaps):
        return self.rng.random(shape) >= self.one_of(*gaps)

    def given(self, data, known=True):
        return np.where(known, data * self.unit, np.nan).astype(self.dtype)


def optimum_of(objective, *constraints):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of its own accuracy, which is far beyond what is asked.
        return cp.Problem(cp.Minimize(objective), list(constraints)).solve(solver=cp.CLARABEL)


class Check(NamedTuple):
    """A result, how far it is from the reference, and how far it may be."""

    result: object
    error: float
    allowed: float
    #: Whether `error` is the excess of its objective, which its duality gap has to bound.
    has_gap: bool = False


def excess(objective, variable, answer, *constraints):
    """Of the objective at `answer` over the optimum, relative to the former."""
    optimum = optimum_of(objective, *constraints)
    variable.value = np.asarray(answer, float).reshape(variable.shape)
    return 1 - optimum / objective.value if objective.value > 1e-6 else 0.0


def rpca_optimum(draw):
    shape = draw.lengths(2, 4, 14)
    M, known = draw.spoilt(draw.noisy(shape), 0.05, 5), draw.known(shape, 0, 0, 0.15)
    gap_tol = draw.one_of(None, 1e-4)
    result, L = frsvt.rpca(draw.given(M, known), gap_tol=gap_tol), cp.Variable(shape)
    objective = cp.normNuc(L) + result.lam * cp.norm1((M - L)[known])
    return Check(result, excess(objective, L, result.low_rank / draw.unit), gap_tol or 1e-3, True)


def rpca_with_noise(draw):
    m, n = draw.lengths(2, 6, 14)
    M, noise = draw.spoilt(draw.noisy((m, n)), 0.05, 5), draw.one_of(0.03, 0.1)
    result = frsvt.rpca(draw.given(M), noise=noise * draw.unit, reweight=0)
    L, S, nu = cp.Variable((m, n)), cp.Variable((m, n)), 1.5 * noise * (m**0.5 + n**0.5)
    rest = cp.sum_squares(M - L - S) / (2 * nu)
    objective = cp.normNuc(L) + result.lam * cp.sum(cp.abs(S)) + rest
    optimum, L.value = optimum_of(objective), np.asarray(result.low_rank / draw.unit, float)
    S.value = M - L.value - np.clip(M - L.value, -result.lam * nu, result.lam * nu)
    return Check(result, 1 - optimum / objective.value, 1e-4)


def rpca_truth(draw):
    shape = draw.one_of(draw.lengths(2, 80, 160), (600, draw.one_of(10, 20, 40)))
    shape = shape[:: draw.one_of(1, -1)]
    L = draw.low_rank(shape, max(round(draw.rng.uniform(0.02, 0.12) * min(shape)), 1))
    M = draw.spoilt(L, draw.rng.uniform(0.01, 0.15), draw.one_of(3, 30, 1e4, 1e20))
    result = frsvt.rpca(draw.given(M, draw.known(shape, 0, 0, 0.1, 0.2)))
    error = relative_error(result.low_rank / draw.unit, L)
    return Check(result, error, 1e-3 if draw.is_single else 1e-5)


def tensor_optimum(draw):
    shape = draw.lengths(3, 3, 4)
    T, known = draw.spoilt(draw.noisy(shape), 0.05, 5), draw.known(shape, 0, 0.15)
    result = frsvt.tensor_rpca(draw.given(T, known))
    x, places = cp.Variable(T.size), np.arange(T.size).reshape(shape)
    norms = [cp.normNuc(x[np.moveaxis(places, k, 0).reshape(shape[k], -1)]) for k in range(3)]
    objective = sum(norms) / 3 + result.lam * cp.norm1(T[known] - x[places[known]])
    return Check(result, excess(objective, x, result.low_rank / draw.unit), 1e-3, True)


def tensor_truth(draw):
    shape = draw.lengths(3, 30, 36)
    L = draw.low_rank(shape, draw.one_of(1, 2, 3))
    T = draw.spoilt(L, draw.rng.uniform(0.01, 0.08), draw.one_of(3, 30, 1e20))
    result = frsvt.tensor_rpca(draw.given(T, draw.known(shape, 0, 0.1)))
    error = relative_error(result.low_rank / draw.unit, L)
    return Check(result, error, 1e-3 if draw.is_single else 1e-5)


def complete_optimum(draw):
    shape = draw.lengths(2, 5, 14)
    M, known, tau = draw.noisy(shape), draw.known(shape, 0.1, 0.3, 0.5), draw.one_of(0, 0.1, 1)
    options = {"tau": tau * draw.unit, "offsets": False, "scale": False}
    result, X = frsvt.complete(draw.given(M, known), **options), cp.Variable(shape)
    answer = result.factors.toarray() / draw.unit
    if tau == 0:
        return Check(result, excess(cp.normNuc(X), X, answer, X[known] == M[known]), 1e-2, True)
    objective = cp.sum_squares((M - X)[known]) / 2 + tau * cp.normNuc(X)
    return Check(result, excess(objective, X, answer), 1e-4, True)


def complete_truth(draw):
    shape = draw.lengths(2, 50, 100)
    L, known = draw.low_rank(shape, draw.one_of(1, 2, 4)), draw.known(shape, 0.2, 0.5, 0.7, 0.85)
    result = frsvt.complete(draw.given(L, known), tau=0, scale=False)
    return Check(result, relative_error(result.filled / draw.unit, L), 1e-3)


def regress_optimum(draw):
    samples, (features, targets) = draw.one_of(6, 40), draw.lengths(2, 2, 9)
    X = draw.rng.standard_normal((samples, features)) * draw.one_of(1, 2.0 ** -np.arange(features))
    Y = X @ draw.noisy((features, targets)) + 0.1 * draw.rng.standard_normal((samples, targets))
    tau, B = draw.one_of(0.01, 0.3, 3), cp.Variable((features, targets))
    result = frsvt.regress(X.astype(draw.dtype), draw.given(Y), tau=tau * draw.unit)
    X, Y = X - X.mean(axis=0), Y - Y.mean(axis=0)
    objective = cp.sum_squares(Y - X @ B) / 2 + tau * cp.normNuc(B)
    return Check(result, excess(objective, B, result.coef / draw.unit), 1e-6, True)


def lrr_optimum(draw):
    shape, norm, lam = draw.lengths(2, 4, 10), draw.one_of("l21", "l1"), draw.one_of(0.2, 0.6)
    X, Z = draw.spoilt(draw.noisy(shape), 0.05, 3), cp.Variable((shape[0], shape[0]))
    result, E = frsvt.lrr(draw.given(X), lam=lam / draw.unit, norm=norm), X - Z @ X
    objective = cp.normNuc(Z) + lam * cp.sum(cp.abs(E) if norm == "l1" else cp.norm(E, axis=1))
    allowed = 1e-3 if norm == "l1" else 1e-4
    return Check(result, excess(objective, Z, result.coefficients), allowed, True)


def minimize_optimum(draw):
    shape = draw.lengths(2, 3, 10)
    M, weights, tau = draw.noisy(shape), 10 ** draw.rng.uniform(-1, 1, shape), draw.one_of(0.1, 1)
    given, X = draw.given(M), cp.Variable(shape)

    def loss(X):
        return np.sum(weights * (X - given) ** 2) / 2, weights * (X - given)

    result = frsvt.minimize(loss, np.zeros_like(given), tau * draw.unit)
    objective = cp.sum(cp.multiply(weights, (X - M) ** 2)) / 2 + tau * cp.normNuc(X)
    return Check(
        result, excess(objective, X, result.x / draw.unit), 1e-4 if draw.is_single else 1e-6
    )


TRIALS = [
    *(rpca_optimum, rpca_with_noise, rpca_truth, tensor_optimum, tensor_truth),
    *(complete_optimum, complete_truth, regress_optimum, lrr_optimum, minimize_optimum),
]
VERDICTS = ["right", "right, with a warning", "wrong, with a warning", "wrong in silence"]


def verdict(trial, seed):
    """One of `VERDICTS`. A duality gap that is no bound is wrong in silence, whatever was said."""
    draw = Draw([seed, *trial.__name__.encode()])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        for category in (frsvt.ConvergenceWarning, frsvt.DegenerateWarning):
            warnings.simplefilter("always", category)
        result, error, allowed, has_gap = trial(draw)
    rounding = 3e-5 if draw.is_single else 1e-6
    if (has_gap and error > result.duality_gap() + rounding) or not (result.converged or caught):
        return "wrong in silence"
    if error <= allowed + (rounding if has_gap else 0):
        return "right, with a warning" if caught else "right"
    return "wrong, with a warning" if caught else "wrong in silence"


def tally(trial, seeds):
    verdicts = {seed: verdict(trial, seed) for seed in seeds}
    broken = [seed for seed, word in verdicts.items() if word == "wrong in silence"]
    counts = Counter(verdicts.values())
    return [trial.__name__, *(counts[word] for word in VERDICTS), broken or ""]


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    print_table(["Trial", *VERDICTS, "Its seeds"], (tally(trial, seeds) for trial in TRIALS))
