"""Terms as the algorithms see them: functions of affine maps of one flat, real vector.

What an algorithm may exploit in a map K, that K'K or K K' is diagonal, is found by random probes.
So it is found in a user's operator too, such as a mask after an FFT.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from frsvt._base.types import Array
from frsvt._linalg.adjoints import probe
from frsvt._linalg.precision import epsilon, norm_at_any_scale
from frsvt._solvers.nuclear import Proximate
from frsvt._thresholding.outcome import Accuracy
from frsvt.model import _functions as functions
from frsvt.model._equilibration import column_lengths
from frsvt.model._linear import Leaf, Linear, Values

#: A diagonal matrix on the entries of an array; a number if all are the same.
Diagonal: TypeAlias = Array | float


class Space:
    """The leaves side by side in one real vector, with two numbers for a complex entry."""

    def __init__(self, leaves: Iterable[Leaf]) -> None:
        self.leaves = list(dict.fromkeys(leaves))
        precisions = [np.finfo(leaf.dtype).dtype for leaf in self.leaves]
        self.dtype, self.epsilon = np.result_type(*precisions), max(map(epsilon, precisions))
        sizes = [math.prod(leaf.shape) * (1 + (leaf.dtype.kind == "c")) for leaf in self.leaves]
        edges = [0, *itertools.accumulate(sizes)]
        self.size = edges[-1]
        self.slices = dict(zip(self.leaves, map(slice, edges, edges[1:]), strict=True))

    def zeros(self) -> Array:
        return np.zeros(self.size, self.dtype)

    def views(self, x: Array) -> dict[Leaf, Array]:
        complex_type = np.result_type(self.dtype, 1j)
        return {
            leaf: (x[own].view(complex_type) if leaf.dtype.kind == "c" else x[own]).reshape(
                leaf.shape
            )
            for leaf, own in self.slices.items()
        }

    def flat(self, values: Mapping[Leaf, Any]) -> Array:
        """0 for the leaves that have no value."""
        views = self.views(x := self.zeros())
        for leaf in views.keys() & values.keys():
            views[leaf][...] = values[leaf]
        return x


@dataclass(frozen=True, eq=False)
class Piece:
    """weight * function(K x + constant)."""

    function: functions.Function
    weight: float
    linear: Linear
    constant: Array | None
    space: Space

    @functools.cached_property
    def leaves(self) -> list[Leaf]:
        return self.linear.leaves()

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        kinds = [each.dtype.kind for each in (self.linear, self.constant) if each is not None]
        return np.result_type(self.space.dtype, 1j if "c" in kinds else 1)

    def times(self, x: Array) -> Array:
        """K x, which may be a view of x."""
        return self.linear(self.space.views(x)).astype(self.dtype, copy=False)

    def at(self, x: Array) -> Array:
        """K x + constant, which may be a view of x."""
        return self.times(x) if self.constant is None else self.times(x) + self.constant

    def add_adjoint(self, image: Array, total: Array | None = None) -> Array:
        """Without a `total`, the result may be a view of `image`."""
        if total is None:
            if self.linear.is_entrywise and self.linear.parts == {self.space.leaves[0]: 1}:
                flat = image.reshape(-1).view(self.space.dtype)
                if len(flat) == self.space.size and self.dtype.kind == self.linear.dtype.kind:
                    return flat
            total = self.space.zeros()
        self.linear.add_adjoint(image, self.space.views(total))
        return total

    def adjoint(self, image: Array) -> Array:
        return self.add_adjoint(image, self.space.zeros())

    def add_gradient(self, x: Array, total: Array, factor: float = 1.0) -> float:
        """Of a smooth piece, times `factor`. Returns its value, which may be inf."""
        image, factor = self.at(x), factor * self.weight
        if isinstance(self.function, functions.SumSquares):
            value, factor = self.function.value(image), 2 * factor
        else:
            _, value, image = self.function.evaluate(image)  # type: ignore[union-attr]
        if math.isfinite(value):
            self.add_adjoint(image if factor == 1 else factor * image, total)
        return self.weight * value

    @functools.cached_property
    def curvatures(self) -> dict[Leaf, float]:
        """For each leaf that K does not cancel, a typical eigenvalue of K'K that is not zero."""
        found = {}
        for leaf in self.leaves:
            if self.linear.is_entrywise:
                found[leaf] = abs(self.linear.parts[leaf]) ** 2
                continue
            image = self.times(x := self.space.flat({leaf: probe(leaf.shape, leaf.dtype)}))
            if size := norm_at_any_scale(image):
                back = self.adjoint(image / size)[self.space.slices[leaf]]
                # What is left of a leaf that cancels is rounding, which fails the dot test.
                is_real = abs(float(back @ x[self.space.slices[leaf]]) - size) < 1e-2 * size
                found[leaf] = norm_at_any_scale(back) ** 2 * is_real
        return {leaf: curvature for leaf, curvature in found.items() if curvature}

    @functools.cached_property
    def diagonal(self) -> dict[Leaf, Diagonal] | None:
        """That of K'K, if it has no other entries."""
        if self.linear.is_entrywise:
            return (
                {leaf: self.curvatures.get(leaf, 0.0) for leaf in self.leaves}
                if self.linear.leaf
                else None
            )

        def normal(values: Values) -> dict[Leaf, Array]:
            return self.space.views(self.adjoint(self.times(self.space.flat(values))))

        given = {leaf: probe(leaf.shape, leaf.dtype, k) for k, leaf in enumerate(self.leaves)}
        sums, found = normal(dict.fromkeys(self.leaves, np.ones(()))), normal(given)
        diagonals = {leaf: self._diagonal(sums[leaf], given[leaf], found[leaf]) for leaf in given}
        is_diagonal = all(each is not None for each in diagonals.values())
        return diagonals if is_diagonal else None  # type: ignore[return-value]

    @functools.cached_property
    def rough_diagonal(self) -> dict[Leaf, Diagonal]:
        """To precondition K'K: a typical eigenvalue, unless the columns are in different units."""
        if self.diagonal is not None:
            return self.diagonal
        lengths = {leaf: column_lengths(self.linear, leaf) for leaf in self.curvatures}
        return {
            leaf: own if (each := lengths[leaf]) is None else own * np.square(each / each.max())
            for leaf, own in self.curvatures.items()
        }

    def reaches(self, x: Array, sizes: Mapping[Leaf, float]) -> dict[Leaf, float]:
        """What each leaf, whose length is in `sizes`, adds to K x where nothing cancels."""
        return {
            leaf: norm_at_any_scale(self._uneven_gains[leaf] * self.space.views(x)[leaf])
            if leaf in self._uneven_gains
            else math.sqrt(curvature) * sizes[leaf]
            for leaf, curvature in self.curvatures.items()
        }

    @functools.cached_property
    def _uneven_gains(self) -> dict[Leaf, Array]:
        """The lengths of the columns of K, for the leaves where a typical one would mislead."""
        diagonals = {leaf: np.asarray(own) for leaf, own in self.rough_diagonal.items()}
        return {
            leaf: np.sqrt(own)
            for leaf, own in diagonals.items()
            if own.max() > 1e4 * own.min(initial=np.inf, where=own > 0)
        }

    def row_gram(self, steps: Mapping[Leaf, Diagonal]) -> Diagonal | None:
        """K diag(steps) K', if it is diagonal and such as the function's prox can take as steps."""
        gram: Diagonal | None
        if self.linear.is_entrywise:
            gram = sum(abs(self.linear.parts[leaf]) ** 2 * steps[leaf] for leaf in self.leaves)
        else:
            given = probe(self.linear.shape, self.dtype)
            sums, found = (self.times(self._moved(each, steps)) for each in (0 * given + 1, given))
            gram = self._diagonal(sums, given, found)
        is_usable = gram is not None and (self.function.is_entrywise or not np.ndim(gram))
        return gram if is_usable and np.any(gram) else None

    def prox_in_place(
        self,
        x: Array,
        steps: Mapping[Leaf, Diagonal],
        gram: Diagonal,
        scale: float,
        accuracy: Accuracy,
    ) -> Proximate:
        """Move x to the minimiser of  scale * this + |z - x|^2 / (2 steps),  given `row_gram`.

        With K diag(steps) K' = G diagonal, that takes the function's own prox with the steps G.
        """
        image = self.at(x)
        accuracy = replace(accuracy, absolute=accuracy.absolute * math.sqrt(np.max(gram)))
        step: Any = scale * self.weight * gram
        found = self.function.prox(image, step, accuracy)
        if self._is_invertible:  # x is then solved for, so that exact zeros stay exact.
            (leaf,), point = self.leaves, found.point
            own, curvature = self.space.views(x)[leaf], (self.diagonal or {})[leaf]
            if self.linear.parts == {leaf: 1} and self.constant is not None:
                np.subtract(point, self.constant, out=own)
            else:
                own[...] = 0
                self.add_adjoint(point if self.constant is None else point - self.constant, x)
                if abs(curvature - 1) > self.space.epsilon**0.6:
                    own /= curvature
        else:
            x += self._moved((found.point - image) / np.where(gram, gram, 1).astype(x.dtype), steps)
        return found._replace(point=x, value=self.weight * found.value)

    @functools.cached_property
    def _is_invertible(self) -> bool:
        """Whether K is a multiple of a unitary map of one leaf, given that K K' is diagonal."""
        (leaf, *others), kind = self.leaves, self.dtype.kind
        is_square = (
            math.prod(leaf.shape) == math.prod(self.linear.shape) and leaf.dtype.kind == kind
        )
        diagonal = self.diagonal if is_square and not others else None
        return diagonal is not None and not np.ndim(diagonal[leaf])

    def _moved(self, image: Array, steps: Mapping[Leaf, Diagonal]) -> Array:
        views = self.space.views(total := self.adjoint(image))
        for leaf in self.leaves:
            if np.ndim(steps[leaf]) or steps[leaf] != 1:
                views[leaf] *= steps[leaf]
        return total

    def _diagonal(self, row_sums: Array, given: Array, found: Array) -> Diagonal | None:
        """The `row_sums` of a matrix, if it takes `given` to `found` as they would alone."""
        diagonal, tolerance = np.array(row_sums.real), self.space.epsilon**0.6
        rounding = 100 * self.space.epsilon * (largest := float(diagonal.max()))
        excess = np.abs(found - diagonal * given) - tolerance * diagonal
        if np.any(excess > rounding):
            return None
        if diagonal.min() >= (1 - tolerance) * largest:
            return float(diagonal.mean(dtype=float))
        # A small entry that is mere rounding differs from one probe to the next.
        return np.where((diagonal > rounding) | (excess < 0), diagonal, 0)


class Solution(NamedTuple):
    """What an algorithm ends with."""

    x: Array
    #: The last proximal steps.
    found: Mapping[Piece, Proximate]
    multipliers: Sequence[tuple[float, Array]] = ()


def beyond_the_data(pieces: Iterable[Piece]) -> float:
    """A length of x that is far past every bound and constant, any of which could still stop it."""
    reach = 0.0
    for piece in (piece for piece in pieces if piece.curvatures):
        own = piece.function
        data = (own.lower, own.upper) if isinstance(own, functions.Bounds) else (piece.constant,)
        for each in (np.asarray(each) for each in data if each is not None):
            largest = float(np.abs(each).max(initial=0, where=np.isfinite(each)))
            reach = max(reach, largest / math.sqrt(min(piece.curvatures.values())))
    return 1e3 * reach


def summary_of(steps: Iterable[Proximate]) -> tuple[int, str]:
    """The largest rank; and the route, which is "randomized" if that of any step is."""
    steps = [step for step in steps if step.route != "none"]
    routes = [step.route for step in sorted(steps, key=lambda s: (s.route == "randomized", s.rank))]
    return max((step.rank for step in steps), default=0), routes[-1] if routes else "none"
