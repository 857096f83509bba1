"""ADMM's step in x: the sums of squares, plus  rho |K x - target|^2 / 2  for each split piece.

Where the normal equations are diagonal it is a division, and may take one more piece for each
variable along, by its proximal operator. Elsewhere it is a few warm conjugate gradients: on x, or
on the multipliers of the pieces that are not diagonal, if these are fewer (Woodbury's identity).
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.precision import inner_product
from frsvt._linalg.precision import norm_at_any_scale as norm
from frsvt._thresholding.outcome import Accuracy
from frsvt.model import _functions as functions
from frsvt.model._linear import Leaf
from frsvt.model._pieces import Diagonal, Piece, Space

Targets: TypeAlias = dict[Piece, Array | int]

#: In this order pieces are taken along: a constraint or a domain then holds exactly.
_ABSORBED = functions.UserProximal, functions.Zero, functions.Bounds, functions.L1Norm
_MOST_STEPS = 200


class LeastSquaresStep:
    """`split` has the pieces that it leaves to be split off."""

    def __init__(self, pieces: Sequence[Piece], space: Space) -> None:
        self._space, self._pieces = space, pieces
        self._squares = [p for p in pieces if isinstance(p.function, functions.SumSquares)]
        self.split = [piece for piece in pieces if piece not in self._squares]
        #: Those of the sums of squares.
        self.curvatures = {
            leaf: sum(2 * p.weight * p.curvatures.get(leaf, 0) for p in self._squares)
            for leaf in space.leaves
        }
        # A linear piece is split off only if nothing else would hold its variable.
        self._linear = [p for p in self.split if isinstance(p.function, functions.Inner)]
        held = {p.linear.leaf for p in self.split if p not in self._linear and p.curvatures}
        self._linear = [piece for piece in self._linear if piece.leaves[0] in held]
        self.split = [piece for piece in self.split if piece not in self._linear]
        self._absorbed = self._choose_absorbed()
        self.split = [piece for piece in self.split if piece not in self._absorbed]

        quadratic = [*self.split, *self._squares]
        #: The pieces that conjugate gradients deal with, and the space of their multipliers.
        self._coupled, self._dual = [piece for piece in quadratic if piece.diagonal is None], None
        if self._coupled:
            dual = Space(Leaf(str(k), p.linear.shape, p.dtype) for k, p in enumerate(self._coupled))
            steps = self._inverse_diagonal({p: 1.0 for p in quadratic if p not in self._coupled})
            if dual.size < space.size and all(map(np.all, steps.values())):
                self._dual, self._multipliers = dual, dual.zeros()
            else:
                self._coupled = quadratic

        self._smooth, slope = [*self._squares, *self._linear], space.zeros()
        for piece in self._smooth:
            if piece not in self._coupled:
                piece.add_gradient(space.zeros(), slope)
        self._slope = slope.copy() if slope.any() else None
        for piece in self._smooth:
            if piece in self._coupled:
                piece.add_gradient(space.zeros(), slope)
        #: For each leaf, the length of the gradient of the smooth pieces at 0.
        self.gradients = {leaf: norm(slope[own]) for leaf, own in space.slices.items()}

    def guess(self) -> Array:
        """A point of the size of the data: the mean of those that the pieces' own data suggest."""
        x, totals = self._space.zeros(), dict.fromkeys(self._space.leaves, 0)
        for piece in self._pieces:
            target = None if piece.constant is None else -piece.constant
            if isinstance(piece.function, functions.UserProximal | functions.Bounds):
                zero = piece.at(self._space.zeros())
                target = piece.function.prox(zero, 1.0, Accuracy()).point - zero
            if target is not None and target.any():
                own = piece.adjoint(target.astype(piece.dtype, copy=False))
                for leaf, curvature in piece.curvatures.items():
                    x[self._space.slices[leaf]] += own[self._space.slices[leaf]] / curvature
                    totals[leaf] += len(piece.curvatures)
        for leaf, count in totals.items():
            x[self._space.slices[leaf]] /= count or 1
        return x

    def set_penalties(self, penalties: Sequence[float]) -> None:
        """The equations are divided by the first, which spares its piece a product."""
        self._unit = penalties[0] if penalties else 1.0
        weights = [*penalties, *(2 * piece.weight for piece in self._squares)]
        pieces = [*self.split, *self._squares]
        self._weights = {p: weight / self._unit for p, weight in zip(pieces, weights, strict=True)}
        left_out = self._coupled if self._dual else []
        self._steps = self._inverse_diagonal(
            {p: w for p, w in self._weights.items() if p not in left_out}
        )
        self._grams = [piece.row_gram(self._steps) for piece in self._absorbed]

    def solve(
        self, last: Array, targets: Iterable[Array], error: float
    ) -> tuple[Array, float, float]:
        """x, the value of its own pieces, and its residual. It uses up `last` and the `targets`.

        That residual, and the `error` that it is to stay below, are in the norm of the penalties.
        """
        x, value, residual = None if self._slope is None else self._slope / -self._unit, 0.0, 0.0
        coupled = {p: 0 if p.constant is None else -p.constant for p in self._coupled}
        for piece, target in zip(self.split, targets, strict=True):
            if piece in coupled:
                coupled[piece] = target
            else:
                weight = self._weights[piece]
                x = piece.add_adjoint(target if weight == 1 else weight * target, x)
        x, allowed = self._space.zeros() if x is None else x, 0.1 * error / math.sqrt(self._unit)
        if self._dual is not None:
            residual = self._solve_for_multipliers(self._precondition(x), coupled, allowed)
        elif coupled:
            x, residual = last, self._solve_for_x(last, x, coupled, allowed)
        else:
            self._precondition(x)
            for piece, gram in zip(self._absorbed, self._grams, strict=True):
                assert gram is not None
                value += piece.prox_in_place(x, self._steps, gram, 1 / self._unit, Accuracy()).value
        if residual:
            sizes = (
                math.sqrt(weight * curvature) * norm(x[self._space.slices[leaf]])
                for piece, weight in self._weights.items()
                for leaf, curvature in piece.curvatures.items()
            )
            residual = max(residual - self._space.epsilon**0.8 * math.hypot(*sizes), 0)  # Rounding.
        value += sum(piece.weight * piece.function.value(piece.at(x)) for piece in self._smooth)
        return x, value, residual * math.sqrt(self._unit)

    def _solve_for_x(self, x: Array, descent: Array, targets: Targets, allowed: float) -> float:
        def normal_product(direction: Array) -> Array:
            total = self._space.zeros()
            for piece, weight in self._weights.items():
                image = piece.times(direction)
                piece.add_adjoint(image if weight == 1 else weight * image, total)
            return total

        # Differences are taken before the adjoints, which keeps their rounding harmless.
        for piece, target in targets.items():
            piece.add_adjoint(self._weights[piece] * (target - piece.times(x)), descent)
        return _conjugate_gradients(normal_product, self._precondition, x, descent, allowed)

    def _solve_for_multipliers(self, x: Array, targets: Targets, allowed: float) -> float:
        """With B = sqrt(weights) K, solve (I + B steps B') y = B x - sqrt(weights) targets.

        x comes as the minimiser for the diagonal pieces, and moves by -steps B' y.
        """
        dual, roots = self._dual, {piece: math.sqrt(self._weights[piece]) for piece in targets}
        assert dual is not None

        def parts(y: Array) -> Iterable[tuple[Piece, Array]]:
            return zip(targets, dual.views(y).values(), strict=True)

        def move(y: Array) -> Array:
            total = self._space.zeros()
            for piece, part in parts(y):
                piece.add_adjoint(roots[piece] * part, total)
            return self._precondition(total)

        def product(y: Array) -> Array:
            moved, total = move(y), y.copy()
            for piece, part in parts(total):
                part += roots[piece] * piece.times(moved)
            return total

        # Between two calls they are kept as the multipliers, which outlast a change of penalty.
        y = self._multipliers
        for piece, part in parts(y):
            part /= roots[piece] * self._unit
        residual = -product(y)
        for piece, part in parts(residual):
            part += roots[piece] * (piece.times(x) - targets[piece])
        left = _conjugate_gradients(product, lambda same: same, y, residual, allowed)
        x -= move(y)
        for piece, part in parts(y):
            part *= roots[piece] * self._unit
        return left

    def _choose_absorbed(self) -> list[Piece]:
        options = [p for kind in _ABSORBED for p in self.split if isinstance(p.function, kind)]
        chosen: list[Piece] = []
        for piece in sorted(options, key=lambda piece: piece.diagonal is not None):
            rest = [p for p in (*self._squares, *self.split) if p is not piece and p not in chosen]
            if any(leaf in other.leaves for other in chosen for leaf in piece.leaves):
                continue
            # With weights in no special ratio, what holds for them holds for any penalties.
            steps = self._inverse_diagonal(
                {p: math.e**-k for k, p in enumerate(rest) if p.diagonal}
            )
            is_held = all(np.all(steps[leaf]) for leaf in piece.leaves)
            gram = piece.row_gram(steps) if is_held and len(chosen) + 1 < len(self.split) else None
            if gram is not None and np.all(gram):
                chosen.append(piece)
        rest = [piece for piece in (*self._squares, *self.split) if piece not in chosen]
        return chosen if all(piece.diagonal is not None for piece in rest) else []

    def _inverse_diagonal(self, weights: dict[Piece, float]) -> dict[Leaf, Diagonal]:
        """0 where the diagonal is. A piece that has none counts with a rough one."""
        steps: dict[Leaf, Diagonal] = {}
        for leaf in self._space.leaves:
            total = sum(w * p.rough_diagonal.get(leaf, 0.0) for p, w in weights.items())
            inverse = np.where(total, 1 / np.where(total, total, 1), 0)
            steps[leaf] = inverse.astype(self._space.dtype) if inverse.ndim else float(inverse)
        return steps

    def _precondition(self, x: Array) -> Array:
        for leaf, own in self._space.views(x).items():
            if np.ndim(self._steps[leaf]) or self._steps[leaf] != 1:
                own *= self._steps[leaf]
        return x


def _conjugate_gradients(
    product: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    x: Array,
    residual: Array,
    allowed: float,
) -> float:
    """Improve x in place, and return what is left of its `residual`, which is used up."""
    unit = norm(residual) or 1.0
    residual /= unit  # So that no square overflows.
    direction = precondition(residual.copy())
    square = inner_product(residual, direction)
    enough = min(max(allowed / unit, 1e-3 * math.sqrt(square)), 0.3 * math.sqrt(square)) ** 2
    for _ in range(_MOST_STEPS):
        if square <= enough:
            break
        image = product(direction)
        if (curvature := inner_product(direction, image)) <= 0:
            break
        x += (unit * square / curvature) * direction
        image *= square / curvature
        residual -= image
        image[:] = residual
        earlier, square = square, inner_product(residual, precondition(image))
        direction *= square / earlier
        direction += image
    return unit * math.sqrt(square)
