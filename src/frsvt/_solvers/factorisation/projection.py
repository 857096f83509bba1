"""Least squares at a fixed rank, by damped variable projection (Hong and Fitzgibbon 2015).

Where the gaps lie in bands, alternating between the factors crawls along narrow valleys. Here the
rows are solved exactly for any columns, and the columns take Gauss-Newton steps on what is left.
A step costs the cube of columns x rank, so the matrix should be tall.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from frsvt._base.types import Array

#: The multiplications of a step beyond which a problem is not small.
_AFFORDABLE = 3e10
#: A row with fewer entries than the rank takes the least solution.
_RIDGE = 1e-13
_MOST_STEPS, _TOLERANCE = 200, 1e-7
_NEXT_TO_NOTHING = 2e-3
_MOST_STARTS, _ALL_STARTS_COST = 8, 1e12
_BATCH = 64


class Point(NamedTuple):
    """The entries are about left @ right.T. The last two columns are (1, a) and (b, 1)."""

    left: Array
    right: Array
    squares: float
    #: The share of them that the last step took off.
    gain: float = 0.0


def is_small(shape: tuple[int, int], count: int, rank: int) -> bool:
    m, n = shape
    return m * n * (rank + 2) <= 2**25 and _step_cost(shape, count, rank) <= _AFFORDABLE


def _step_cost(shape: tuple[int, int], count: int, rank: int) -> float:
    m, n = shape
    return m * rank * (min(n, 3 * count / m) * rank) ** 2 + (n * rank) ** 3 / 3 + 1e6


@dataclass(frozen=True)
class LeastSquares:
    """min |data - U V' - a 1' - 1 b'|^2 over what is not NaN. The data should be of size 1."""

    data: Array
    rank: int
    row_offsets: bool
    column_offsets: bool

    def solve(
        self, start: Array | None, rng: np.random.Generator, record: Callable[[float, float], bool]
    ) -> Point:
        """From the columns (V, b, 1) of `start`, and at random until a minimum is met twice.

        `record` gets the last gain and the squares of each start, and says whether to give up.
        """
        known = ~np.isnan(self.data)
        cost = 50 * _step_cost(known.shape, int(known.sum()), self.rank)
        best: Point | None = None
        for _ in range(min(max(int(_ALL_STARTS_COST / cost), 1), _MOST_STARTS)):
            right = rng.standard_normal((known.shape[1], self.rank + 2))
            right[:, -2], right[:, -1] = 0, 1
            if start is not None and best is None:
                right[:, : start.shape[1] - 2], right[:, -2] = start[:, :-2], start[:, -2]
            point = self.descend(right)
            is_met = best is not None and abs(point.squares - best.squares) <= 1e-4 * best.squares
            best = point if best is None or point.squares < best.squares else best
            if record(point.gain, best.squares) or is_met or self._is_exact(best):
                break
        assert best is not None
        return self._regularised(best)

    def descend(self, right: Array) -> Point:
        """Levenberg and Marquardt's iteration."""
        (point, parts), damping = self._at(right), 1e-2
        for _ in range(_MOST_STEPS):
            if self._is_exact(point):
                break
            hessian, descent = self._normal_equations(point, *parts)
            scale = np.mean(np.diagonal(hessian)) or 1.0
            while damping < 1e6:
                step = _damped(hessian, descent, damping * scale)
                moved = point.right.copy()
                moved[:, : step.size // len(moved)] += step.reshape(len(moved), -1)
                trial, trial_parts = self._at(moved)
                if trial.squares < point.squares:
                    break
                damping *= 10
            else:
                break
            gain, damping = 1 - trial.squares / point.squares, max(damping / 10, 1e-14)
            point, parts = trial, trial_parts
            if gain < _TOLERANCE:
                break
        else:
            return point._replace(gain=gain)
        return point

    def _regularised(self, point: Point) -> Point:
        """A row whose entries hardly fix it gets wild fills. So the rows are drawn towards the
        usual ones, as far as costs next to nothing."""
        k, known = self.rank, ~np.isnan(self.data)
        own = [*range(k), *[k + 1] * self.row_offsets]
        solved, design = point.left[:, own], point.right[:, own]
        sizes = np.linalg.norm(solved, axis=1)
        usual = solved[sizes <= np.quantile(sizes, 0.9)]
        grams, target = _grams(known, design), np.nan_to_num(self.data - point.right[:, k])
        prior = np.linalg.pinv(usual.T @ usual / len(usual)) * point.squares / known.sum()
        for weight in 10.0 ** -np.arange(6):
            found = np.linalg.solve(grams + weight * prior, (target @ design)[:, :, None])[:, :, 0]
            squares = float(np.sum((target - found @ design.T) ** 2, where=known))
            if squares <= (1 + _NEXT_TO_NOTHING) * point.squares:
                left = point.left.copy()
                left[:, own] = found
                return point._replace(left=left, squares=squares)
        return point

    def _is_exact(self, point: Point) -> bool:
        return point.squares <= 1e-22 * self.data.size

    def _at(self, right: Array) -> tuple[Point, tuple[Array, Array]]:
        """The best rows for these columns; their misfit, and the roots of their inverse Grams."""
        k, right = self.rank, right.copy()
        # Only the span of the columns matters, and an orthonormal basis of it is best conditioned.
        ones = np.ones((len(right), int(self.row_offsets)))
        basis = np.linalg.qr(np.hstack([ones, right[:, :k]])).Q
        right[:, :k] = basis[:, ones.shape[1] :] * math.sqrt(len(right))
        design, known = np.hstack([right[:, :k], ones]), ~np.isnan(self.data)
        width, target = design.shape[1], np.nan_to_num(self.data - right[:, k])
        roots = np.linalg.inv(np.linalg.cholesky(_grams(known, design)))
        solved, misfit = np.zeros((len(known), width)), target
        for _ in range(2):  # The second round wins back what the Grams and the ridge lose.
            solved += (roots.mT @ (roots @ (misfit @ design)[:, :, None]))[:, :, 0]
            misfit = known * (target - solved @ design.T)
        offsets = solved[:, k:].sum(axis=1)
        left = np.column_stack([solved[:, :k], np.ones(len(known)), offsets])
        return Point(left, right, float(np.vdot(misfit, misfit))), (misfit, roots)

    def _normal_equations(self, point: Point, misfit: Array, roots: Array) -> tuple[Array, Array]:
        """Kaufman's Hessian: for each row, the projection off its design, times its u u'."""
        k, n, known = self.rank, len(point.right), ~np.isnan(self.data)
        left = point.left[:, : k + self.column_offsets]
        design = point.right[:, [*range(k), *[k + 1] * self.row_offsets]]
        width = left.shape[1]
        blocks = np.zeros((n, width, n, width))
        outers = (left[:, :, None] * left[:, None]).reshape(len(left), -1)
        blocks[np.arange(n), :, np.arange(n)] = (known.T @ outers).reshape(n, width, width)
        hessian = blocks.reshape(n * width, -1)
        # Rows whose entries lie in the same band go together, and touch only its columns.
        order = np.argsort(known @ np.arange(n) / np.maximum(known.sum(axis=1), 1))
        for rows in np.array_split(order, -(-len(order) // _BATCH)):
            if (used := np.flatnonzero(known[rows].any(axis=0))).size:
                band = slice(used[0], used[-1] + 1)
                bases = roots[rows] @ design[band].T * known[rows, None, band]
                terms = bases[:, :, :, None] * left[rows, None, None]
                terms, own = terms.reshape(-1, bases.shape[2] * width), band.start * width
                hessian[own : band.stop * width, own : band.stop * width] -= terms.T @ terms
        return hessian, (misfit.T @ left).ravel()


def _grams(known: Array, design: Array) -> Array:
    n, width = design.shape
    grams = known @ (design[:, :, None] * design[:, None]).reshape(n, -1)
    return grams.reshape(-1, width, width) + _RIDGE * n * np.eye(width)


def _damped(hessian: Array, descent: Array, damping: float) -> Array:
    """No step, if rounding has left the matrix indefinite."""
    matrix = hessian.copy()
    matrix.flat[:: len(matrix) + 1] += damping
    try:
        factor = scipy.linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        return np.zeros_like(descent)
    return scipy.linalg.cho_solve(factor, descent, check_finite=False)
