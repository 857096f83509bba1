"""Small problems drawn from the whole language, each also written in cvxpy.

After a change to the solver, run many:  python -m tests.model.problems 500
"""

import sys
import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy

from frsvt import model as m


@dataclass
class Both:
    """An expression of ours, its twin, and its value at a planted point."""

    ours: object
    theirs: object
    planted: np.ndarray

    def map(self, function, theirs=None):
        return Both(function(self.ours), (theirs or function)(self.theirs), function(self.planted))

    def plus(self, other):
        return Both(
            self.ours + other.ours, self.theirs + other.theirs, self.planted + other.planted
        )


class Draw:
    """The constraints hold at the planted point, and every variable has a norm on it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.is_complex, self.is_psd = rng.random() < 0.2, rng.random() < 0.15
        rows, columns = rng.integers(3, 8, 2).tolist()
        self.shape = (rows, rows if self.is_psd else columns)
        self.unit = 10.0 ** rng.integers(-1, 3)
        self.variables, self.terms, self.constraints, self.names = [], [], [], []

        left = self.noise(rows, 2)
        right = left.conj().T if self.is_psd else self.noise(2, self.shape[1])
        X = whole = self.variable(self.unit * left @ right)
        if self.is_psd:
            self.constraints.append((m.psd(X.ours), [X.theirs >> 0, X.theirs == X.theirs.H]))
        self.add(rng.choice(["nuclear", "nuclear", "weighted"]), X)
        for shape in [self.shape, (rows, 1), (1, self.shape[1])]:
            if rng.random() < (0.4 if shape == self.shape else 0.15):
                other = self.variable(self.unit * self.noise(*shape) * (rng.random(shape) < 0.3))
                self.add(rng.choice(["l1", "groups", "squares"]), other)
                whole = whole.plus(other)
        kinds = [
            "squares",
            "squares",
            "equal",
            "equal",
            "l1",
            "groups",
            "within",
            "smooth",
            "huber",
        ]
        self.add(rng.choice(kinds), self.mapped(whole), is_fit=True)
        for _ in range(rng.integers(3)):
            kind = rng.choice([*kinds, "nuclear", "nuclear", "stack", "floor", "linear"])
            own = self.variables[rng.integers(len(self.variables))]
            self.add(
                kind, self.mapped(own), is_fit=kind in ("equal", "within") or rng.random() < 0.3
            )

    def noise(self, *shape):
        real = self.rng.standard_normal(shape)
        return real + 1j * self.rng.standard_normal(shape) if self.is_complex else real

    def variable(self, planted):
        ours = m.Variable(planted.shape, planted.dtype)
        self.variables.append(
            Both(ours, cp.Variable(planted.shape, complex=self.is_complex), planted)
        )
        return self.variables[-1]

    def mapped(self, e):
        for _ in range(self.rng.integers(3)):
            e = self.one_map(e)
        return e

    def one_map(self, e):
        rng, (rows, columns) = self.rng, e.planted.shape
        kinds = (
            "mask weights left right sparse T reshape differences pick hankel centre fft operator"
        )
        self.names.append(kind := rng.choice(kinds.split()))
        if kind in ("mask", "weights"):
            factor = (
                rng.random((rows, columns)) < 0.7
                if kind == "mask"
                else np.exp(rng.normal(size=(rows, 1)))
            )
            return e.map(lambda x: factor * x, lambda x: cp.multiply(factor * np.ones(x.shape), x))
        if kind in ("left", "sparse"):
            A = self.noise(rng.integers(2, 8), rows)
            A = scipy.sparse.csr_array(A * (rng.random(A.shape) < 0.6)) if kind == "sparse" else A
            return e.map(lambda x: A @ x)
        if kind == "right":
            B = self.noise(columns, rng.integers(2, 8))
            return e.map(lambda x: x @ B)
        if kind == "reshape":
            return e.map(
                lambda x: x.reshape(columns, rows), lambda x: x.reshape((columns, rows), "C")
            )
        if kind == "differences" and rows > 1:
            return e.map(lambda x: x[1:] - x[:-1])
        if kind in ("pick", "hankel"):
            at = np.add.outer(np.arange(rows), np.arange(columns))
            at = rng.integers(rows * columns, size=(rows, columns)) if kind == "pick" else at
            theirs = lambda x: x.flatten("C")[at.ravel()].reshape(at.shape, "C")  # noqa: E731
            return e.map(lambda x: x.reshape(-1)[at], theirs)
        if kind == "centre" and rows > 1:
            centring = np.eye(rows) - 1 / rows
            return e.map(lambda x: x - x.mean(axis=0, keepdims=True), lambda x: centring @ x)
        if kind == "fft":
            transforms = (
                (np.fft.fft, np.fft.ifft) if self.is_complex else (scipy.fft.dct, scipy.fft.idct)
            )
            forward, back = (lambda x, f=f: f(x, axis=0, norm="ortho") for f in transforms)
            ours = m.apply(forward, e.ours, adjoint=back)
            return Both(ours, forward(np.eye(rows)) @ e.theirs, forward(e.planted))
        if kind == "operator":
            A = self.noise(12, rows * columns) / 3
            ours = m.apply(scipy.sparse.linalg.aslinearoperator(A), e.ours).reshape(3, 4)
            theirs = (A @ e.theirs.flatten("C")).reshape((3, 4), "C")
            return Both(ours, theirs, (A @ e.planted.ravel()).reshape(3, 4))
        return e.map(lambda x: x.T)

    def add(self, kind, e, *, is_fit=False):
        rng, unit, shape = self.rng, self.unit, e.planted.shape
        if self.is_complex and kind in ("within", "floor", "smooth", "huber", "linear"):
            kind = "squares"
        if kind == "weighted" and self.is_complex:
            kind = "nuclear"
        self.names.append(f"{kind}{'*' * is_fit};")
        if is_fit and kind not in ("floor", "linear"):
            data = e.planted + (kind not in ("equal", "within")) * 0.3 * unit * self.noise(*shape)
            e = e.map(lambda x: x - data)
        x, y, weight = e.ours, e.theirs, 10 ** rng.uniform(-1, 0.5)
        if kind == "equal":
            self.constraints.append((x == 0, [y == 0]))
        elif kind == "within":
            self.constraints += [(x >= -unit / 2, [y >= -unit / 2]), (x <= unit, [y <= unit])]
        elif kind == "floor":
            self.constraints.append((x >= e.planted.min(), [y >= e.planted.min()]))
        else:
            ours, theirs = self.term(kind, x, y, shape)
            self.terms.append((weight * ours, weight * theirs))

    def term(self, kind, x, y, shape):
        unit = self.unit
        if kind == "weighted":  # The nuclear norm plus the spectral one.
            weights = 1 + (np.arange(min(shape)) == 0)
            return m.nuclear(x, weights), cp.normNuc(y) + cp.sigma_max(y)
        if kind == "stack" and (half := shape[0] // 2):
            ours = m.nuclear(x[: 2 * half].reshape(2, half, -1))
            return ours, cp.normNuc(y[:half]) + cp.normNuc(y[half : 2 * half])
        if kind in ("nuclear", "stack"):
            return m.nuclear(x), cp.normNuc(y)
        if kind == "l1":
            return m.l1(x), cp.sum(cp.abs(y))
        if kind == "groups":
            return m.l1(x, axis=0), sum(cp.norm(y[:, j], 2) for j in range(shape[1]))
        if kind == "smooth":
            fun = lambda v: (unit * np.logaddexp(v / unit, -v / unit).sum(), np.tanh(v / unit))  # noqa: E731
            return m.smooth(fun, x), cp.sum(unit * cp.logistic(2 * y / unit) - y)
        if kind == "huber":
            value = lambda v: 2 * scipy.special.huber(unit, v).sum() / unit  # noqa: E731
            prox = lambda v, t: v - 2 * t * np.clip(v / (unit + 2 * t), -1, 1)  # noqa: E731
            return m.proximal(value, prox, x), cp.sum(cp.huber(y, unit)) / unit
        if kind == "linear":
            return m.sum_squares(x) / unit + x.sum(), cp.sum_squares(y) / unit + cp.sum(y)
        return m.sum_squares(x) / unit, cp.sum_squares(y) / unit

    def solve(self, **options):
        objective = sum(ours for ours, _ in self.terms)
        return m.solve(objective, [ours for ours, _ in self.constraints], **options)

    def errors(self, result):
        """Of the stated objective, of the true one at the solution, and of the constraints."""
        constraints = [each for _, theirs in self.constraints for each in theirs]
        problem = cp.Problem(cp.Minimize(sum(theirs for _, theirs in self.terms)), constraints)
        with warnings.catch_warnings(action="ignore"):
            try:
                optimum = problem.solve(cp.CLARABEL)
            except cp.SolverError:
                optimum = problem.solve(cp.SCS, eps=1e-8)
        for each in self.variables:
            each.theirs.value = result[each.ours]
        scale = max(abs(optimum), 1e-3 * self.unit)
        size = max(np.linalg.norm(each.planted) for each in self.variables)
        broken = max((np.max(each.violation()) for each in constraints), default=0) / size
        return (
            abs(result.objective - optimum) / scale,
            abs(problem.objective.value - optimum) / scale,
            broken,
        )


if __name__ == "__main__":
    counts, worst = [], np.zeros(3)
    for seed in range(*map(int, sys.argv[1:])):
        draw = Draw(seed)
        with warnings.catch_warnings(action="ignore"):
            result = draw.solve()
        errors = draw.errors(result)
        counts.append(result.n_iter)
        worst = np.maximum(worst, errors) if result.converged else worst
        if not result.converged or max(errors) > 5e-4 or result.n_iter > 1000:
            print(seed, result, *(f"{each:.1e}" for each in errors), *draw.names)
    print(
        "iterations: median, 90%, most", np.quantile(counts, [0.5, 0.9, 1]), "worst errors", worst
    )
