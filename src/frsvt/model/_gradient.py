"""Accelerated proximal gradient, for smooth pieces plus others that share no variable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frsvt._base.types import Array
from frsvt._solvers.backtracking import Backtracking, Evaluation, first_step_size
from frsvt._solvers.iteration import Iteration, Monitor
from frsvt._solvers.nuclear import NuclearNorm, Proximate
from frsvt._solvers.proximal import accelerate
from frsvt._thresholding.outcome import Accuracy
from frsvt.model import _functions as functions
from frsvt.model._linear import Leaf, Values
from frsvt.model._pieces import Diagonal, Piece, Solution, Space, beyond_the_data, summary_of

_SMOOTH = functions.SumSquares | functions.UserSmooth | functions.Inner
#: ADMM does better, if so many iterations do not shrink the residual by this factor.
_WINDOW, _LEAST_GAIN = 100, 3.0


@dataclass
class ProximalGradient:
    """Each leaf has a step of its own, by its curvature, so that its units do not matter.

    The iterate is x over the roots of these steps, in which they are all the same.
    """

    space: Space
    smooth: list[Piece]
    #: The other pieces, with their `row_gram`.
    separable: dict[Piece, Diagonal]
    steps: dict[Leaf, float]

    name = "proximal gradient"

    @classmethod
    def of(cls, pieces: Sequence[Piece], space: Space, start: Values) -> "ProximalGradient | None":
        """None if the problem does not have this form."""
        smooth = [piece for piece in pieces if isinstance(piece.function, _SMOOTH)]
        others = [piece for piece in pieces if piece not in smooth]
        leaves = [leaf for piece in others for leaf in piece.leaves]
        if not smooth or len(set(leaves)) < len(leaves):
            return None
        curvatures = dict.fromkeys(space.leaves, 0.0)
        for piece in smooth:
            own = piece.weight * _curvature_of(piece, start)
            for leaf, curvature in piece.curvatures.items() if len(space.leaves) > 1 else ():
                curvatures[leaf] += own * curvature
        # The largest leaf keeps its scale, which spares a pass over it.
        largest = max(space.leaves, key=lambda leaf: (curvatures[leaf] > 0, math.prod(leaf.shape)))
        ratios = {leaf: curvatures[largest] / own if own else 1 for leaf, own in curvatures.items()}
        steps = {leaf: 4.0 ** round(math.log(each, 4)) for leaf, each in ratios.items()}
        grams = {piece: piece.row_gram(steps) for piece in others}
        if any(gram is None or not np.all(gram) for gram in grams.values()):
            return None
        return cls(space, smooth, grams, steps)  # type: ignore[arg-type]

    def run(self, start: Values, monitor: Monitor, constant: float) -> Solution:
        """It gives up early, with the `monitor` not over, if the smooth part is ill-conditioned."""
        self._constant = constant
        self._found: dict[Piece, Proximate] = {}
        first = self._evaluate(self._scaled(self.space.flat(start), -0.5))
        is_quadratic = not any(isinstance(p.function, functions.UserSmooth) for p in self.smooth)
        steps = Backtracking(
            self._evaluate,
            self._prox,
            first,
            factor=self._vanishing_factor(first),
            resolution=self.space.epsilon**0.88 / monitor.tol,
            far=beyond_the_data([*self.smooth, *self.separable]),
            is_quadratic=is_quadratic,
        )
        del first
        accelerate(steps, monitor, gives_up=_is_crawling)
        return Solution(self._scaled(steps.current.x, 0.5), self._found)

    def _scaled(self, x: Array, power: float) -> Array:
        """x itself, if all steps are 1."""
        if set(self.steps.values()) != {1}:
            x = x.copy()
            for leaf, step in self.steps.items():
                x[self.space.slices[leaf]] *= step**power
        return x

    def _evaluate(self, scaled: Array) -> Evaluation:
        x, gradient = self._scaled(scaled, 0.5), self.space.zeros()
        value = self._constant + sum(piece.add_gradient(x, gradient) for piece in self.smooth)
        return Evaluation(scaled, value, self._scaled(gradient, 0.5))

    def _prox(self, scaled: Array, step: float, accuracy: Accuracy) -> Proximate:
        x, self._found = self._scaled(scaled, 0.5), {}
        for piece, gram in self.separable.items():
            self._found[piece] = piece.prox_in_place(x, self.steps, gram, step, accuracy)
        value = sum(each.value for each in self._found.values())
        return Proximate(self._scaled(x, -0.5), value, *summary_of(self._found.values()))

    def _vanishing_factor(self, start: Evaluation) -> float:
        """By how much the weights would have to be raised for a first step to add no rank."""
        descent = self._scaled(start.gradient, 0.5)
        factors = [
            piece.function.vanishing_step(piece.times(descent)) / piece.weight / float(gram)
            for piece, gram in self.separable.items()
            if isinstance(piece.function, NuclearNorm)
        ]
        return max(factors, default=1.0)


def _is_crawling(history: Sequence[Iteration]) -> bool:
    if len(history) < 2 * _WINDOW or len(history) % _WINDOW:
        return False
    residuals = [each.residual for each in history]
    return min(residuals[-_WINDOW:]) > min(residuals[:-_WINDOW]) / _LEAST_GAIN


def _curvature_of(piece: Piece, start: Values) -> float:
    """That of its function, at the start."""
    if not isinstance(function := piece.function, functions.UserSmooth):
        return 2.0 * isinstance(function, functions.SumSquares)
    return 1 / first_step_size(function.evaluate, function.begin(piece.at(piece.space.flat(start))))
